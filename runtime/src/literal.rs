//! Enumeration literals: indices into the program's table of names, which grows when a new name is parsed.

use std::collections::BTreeMap;

use parasail_abi::value::{NULL_WORD, Text};

use crate::start::tables;
use crate::sync::Mutex;
use crate::text;

struct Names {
    /// Filled on first use.
    indices: BTreeMap<String, i64>,
    /// The names beyond the program's table.
    added: Vec<Text>,
}

// SAFETY: the added texts are constant.
unsafe impl Send for Names {}

static NAMES: Mutex<Names> = Mutex::new(Names { indices: BTreeMap::new(), added: Vec::new() });

/// The literal's name, as a text that owns nothing.
pub fn name(literal: i64) -> Text {
    if literal == NULL_WORD {
        return text::NULL_IMAGE;
    }
    let known = tables().literals;
    let index = literal as usize;
    known.get(index).copied().unwrap_or_else(|| NAMES.lock().added[index - known.len()])
}

/// The literal with this name, which includes its `#`.
pub fn intern(name: &str) -> i64 {
    let known = tables().literals;
    let mut names = NAMES.lock();
    if names.indices.is_empty() {
        for (index, name) in known.iter().enumerate() {
            names.indices.insert(text::to_string(name), index as i64);
        }
    }
    if let Some(&literal) = names.indices.get(name) {
        return literal;
    }
    let literal = (known.len() + names.added.len()) as i64;
    names.added.push(text::constant(name));
    names.indices.insert(name.into(), literal);
    literal
}
