//! The runtime functions that have no effect, and so can run at compile time.

use super::datum::{Datum, Place, unshare};
use super::machine::Machine;
use super::{Trouble, within_size};

impl Machine<'_> {
    pub fn runtime_function(&mut self, name: &str, _args: &[Place]) -> Result<Datum, Trouble> {
        Err(Trouble::not_static(format!("it needs `{name}`, which only a running program has")))
    }

    pub fn append_text(&mut self, target: &Place, extra: &[char]) -> Result<Datum, Trouble> {
        self.work += extra.len();
        target.update(&mut self.work, |text, work| match text {
            Datum::Text(text) => {
                within_size(text.len() + extra.len())?;
                unshare(text, work).extend_from_slice(extra);
                Ok(Datum::Null)
            }
            other => Err(other.unexpected()),
        })
    }
}

pub(super) fn real_image(value: f64) -> String {
    format!("{value:?}")
}
