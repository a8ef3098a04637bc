//! The message of a check that has failed in compiled code, with the values involved.

use parasail_abi::image;
use parasail_abi::program::{Message, Shown, Site};
use parasail_abi::value::{NULL_CHARACTER, NULL_WORD, Text, UnivInteger};

use super::{Static, raise};
use crate::{big, literal, text};

/// # Safety
/// The value is of this kind.
unsafe fn show(kind: Shown, value: i64) -> String {
    /// A report stays readable even if the value is a whole file.
    const LONGEST: usize = 200;

    let mut shown = match kind {
        Shown::Word if value == NULL_WORD => "null".into(),
        Shown::Word => value.to_string(),
        Shown::Unsigned => (value as u64).to_string(),
        Shown::Float => image::float(f64::from_bits(value as u64)),
        // SAFETY: the caller's promise.
        Shown::UnivInteger => unsafe { big::brief(UnivInteger(value)) },
        Shown::Character if value == i64::from(NULL_CHARACTER) => "null".into(),
        Shown::Character => format!("'{}'", text::character(value as u32)),
        Shown::Enumeration => text::to_string(&literal::name(value)),
        // SAFETY: the caller's promise.
        Shown::Text => text::to_string(unsafe { &*(value as *const Text) }),
    };
    if let Some((end, _)) = shown.char_indices().nth(LONGEST) {
        shown.replace_range(end.., "...");
    }
    shown
}

/// Puts the values in place of the template's first `{}`s, and halves its doubled braces.
fn fill(template: &str, mut values: impl Iterator<Item = String>) -> String {
    let (mut message, mut characters) = (String::new(), template.chars().peekable());
    while let Some(character) = characters.next() {
        match (character, characters.peek()) {
            ('{', Some('}')) => message += &values.next().unwrap_or("{}".into()),
            ('{', Some('{')) | ('}', Some('}')) => message.push(character),
            _ => {
                message.push(character);
                continue;
            }
        }
        characters.next();
    }
    message
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn psl_fault(
    site: Site,
    message: Message,
    kinds: u64,
    a: i64,
    b: i64,
    c: i64,
    d: i64,
) -> ! {
    // SAFETY: the caller tags each value with its kind.
    let values = Shown::unpack(kinds).zip([a, b, c, d]).map(|(kind, value)| unsafe { show(kind, value) });
    raise(site, format_args!("{}", fill(&Static(message.0).to_string(), values)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_fill_the_template_in_order_and_spare_braces_stay() {
        let kinds = Shown::pack(&[Shown::Word, Shown::Character, Shown::Word]);
        // SAFETY: none of these kinds is an address.
        let values = Shown::unpack(kinds).zip([-9, 0x3C0, NULL_WORD, 4]).map(|(k, v)| unsafe { show(k, v) });
        assert_eq!(fill("{{}} {} and {} are not {} in {}", values), "{} -9 and 'π' are not null in {}");
    }
}
