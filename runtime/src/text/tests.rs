//! Texts behave like vectors of characters, in either width.

use parasail_abi::program::Site;
use parasail_abi::value::ordering;
use proptest::collection::vec;
use proptest::prelude::*;

use super::build::*;
use super::query::*;
use super::*;
use crate::literal;
use crate::parse::psl_enum_parse;
use crate::region::COMMON;
use crate::testing::{for_all, on_picothread};

fn strings() -> impl Strategy<Value = String> {
    let alphabet =
        |letters: &'static [char]| vec(proptest::sample::select(letters), 0..24).prop_map(String::from_iter);
    prop_oneof![alphabet(&['a', 'b']), alphabet(&['a', 'é']), alphabet(&['a', 'b', 'é', 'π', '😀'])]
}

/// Checks that the text is the string, in the one form that makes equal texts hash alike, and frees it.
fn expect(text: Text, string: &str) {
    let model = constant(string);
    assert_eq!(to_string(&text), string);
    assert_eq!((text.is_wide(), psl_text_hash(&text)), (model.is_wide(), psl_text_hash(&model)));
    // SAFETY: the text is given up.
    unsafe { release(&text, COMMON) };
}

fn result_of(operation: impl FnOnce(*mut Text)) -> Text {
    let mut result = Text::NULL;
    operation(&mut result);
    result
}

#[test]
fn building_agrees_with_strings() {
    for_all(
        || (strings(), strings(), any::<bool>(), 0..30usize, 0..30usize),
        |(a, b, is_owned, skip, take)| {
            let (left, right) = (if is_owned { from_str(COMMON, &a) } else { constant(&a) }, constant(&b));
            let part: String = a.chars().skip(skip).take(take).collect();
            let (first, last) = (skip as i64 + 1, (skip + part.chars().count()) as i64);
            // SAFETY: each text is well formed, and freed once.
            unsafe {
                expect(concatenated(COMMON, &left, &right), &format!("{a}{b}"));
                expect(result_of(|r| psl_text_slice(r, COMMON, &left, first, last, Site::UNKNOWN)), &part);
                expect(
                    result_of(|r| psl_text_repeat(r, COMMON, &left, skip as i64 - 1)),
                    &a.repeat(skip.max(1) - 1),
                );
                let mut grown = result_of(|r| psl_text_copy(r, COMMON, &left));
                b.chars().for_each(|c| psl_text_push(&mut grown, COMMON, c as i64));
                psl_text_append(&mut grown, COMMON, &right);
                psl_text_append(&raw mut grown, COMMON, &raw const grown);
                expect(grown, &format!("{a}{b}{b}").repeat(2));
            }
            expect(left, &a);
        },
    );
}

#[test]
fn queries_agree_with_strings() {
    for_all(
        || (strings(), strings(), 0..3usize, 0..26usize),
        |(a, b, length, from)| {
            let (left, right) = (constant(&a), constant(&b));
            assert_eq!(psl_text_compare(&left, &right), ordering::EQUAL + a.cmp(&b) as i64);
            assert_eq!(psl_text_hash(&left) == psl_text_hash(&right), a == b);
            let (chars, pattern): (Vec<_>, Vec<_>) = (a.chars().collect(), b.chars().take(length).collect());
            let found = (from..=chars.len()).find(|&start| chars[start..].starts_with(&pattern));
            let pattern = constant(&String::from_iter(pattern));
            assert_eq!(psl_text_find(&left, &pattern, from as i64), found.map_or(-1, |start| start as i64));
        },
    );
}

#[test]
fn null_is_appended_as_a_word_but_equals_only_itself() {
    on_picothread(|| {
        let mut text = Text::NULL;
        // SAFETY: both texts are well formed.
        unsafe { psl_text_append(&mut text, COMMON, &constant("!")) };
        expect(text, "null!");
        assert_eq!(psl_text_compare(&Text::NULL, &Text::NULL), ordering::EQUAL);
        assert_eq!(psl_text_compare(&Text::NULL, &Text::EMPTY), ordering::UNORDERED);
    });
}

#[test]
fn a_parsed_literal_is_the_programs_own_or_else_new_and_stable() {
    on_picothread(|| {
        assert_eq!(psl_enum_parse(&constant("true")), 1);
        let new = psl_enum_parse(&constant("#größe"));
        assert_eq!(
            (new, to_string(&literal::name(new))),
            (psl_enum_parse(&constant("größe")), "#größe".into())
        );
    });
}
