//! Finds the values of numbers, characters and strings.

use num_bigint::BigUint;
use num_rational::Ratio;
use num_traits::ToPrimitive;

use super::Builder;
use crate::ast::{ExprKind, Literal, StringPart};
use crate::parser::grammar::{Children, Node, Rule};
use crate::{Diagnostic, Span, codes, limits};

impl Builder<'_> {
    pub(super) fn number(&mut self, node: &Node) -> Literal {
        number(node.as_str()).unwrap_or_else(|message| {
            self.report(Diagnostic::error(codes::BAD_LITERAL, self.span(node), message));
            Literal::Integer(BigUint::ZERO)
        })
    }

    pub(super) fn character(&mut self, node: &Node) -> Literal {
        let text = node.as_str();
        let value = self.unescape(&text[1..text.len() - 1], node.as_span().start() + 1);
        Literal::Character(value.chars().next().unwrap_or('\0'))
    }

    pub(super) fn string(&mut self, node: &Node) -> ExprKind {
        let part = |child: Node| match child.as_rule() {
            Rule::text => {
                let span = child.as_span();
                let text = self.unescape(child.as_str(), span.start());
                StringPart::Text(text, self.span_at(span.start(), span.end()))
            }
            _ => StringPart::Expr(self.expression(&child.first())),
        };
        let mut parts: Vec<StringPart> = node.children().map(part).collect();
        match &mut parts[..] {
            [StringPart::Text(text, _)] => ExprKind::Literal(Literal::String(std::mem::take(text))),
            _ => {
                // Each part becomes one more `|` in a chain.
                self.descend(node, parts.len(), |_| ());
                ExprKind::Interpolation(parts)
            }
        }
    }

    /// Resolves the escapes of `text`, which starts at `offset` in the phrase.
    fn unescape(&mut self, text: &str, offset: usize) -> String {
        let mut value = String::with_capacity(text.len());
        let mut rest = text;
        while let Some((plain, escape)) = rest.split_once('\\') {
            value.push_str(plain);
            let Some(letter) = escape.chars().next() else { return value };
            let code = escape.strip_prefix('#').and_then(|code| code.split_once('#')).map(|(code, _)| code);
            let code = code.filter(|code| code.chars().all(|c| c.is_ascii_alphanumeric() || c == '_'));
            rest = &escape[code.map_or(letter.len_utf8(), |code| code.len() + 2)..];
            let end = offset + text.len();
            let span = self.span_at(end - escape.len() - 1, end - rest.len());
            value.push(match (code, letter) {
                (Some(code), _) => self.character_code(code, span),
                (None, 'n') => '\n',
                (None, 'r') => '\r',
                (None, 't') => '\t',
                (None, 'f') => '\x0c',
                (None, '0') => '\0',
                (None, '\\' | '\'' | '"' | '`') => letter,
                (None, _) => {
                    let message = format!("`\\{letter}` is not an escape, so it stands for `{letter}`");
                    let warning = Diagnostic::warning(codes::BAD_LITERAL, span, message);
                    self.report(
                        warning.with_note("a backslash is `\\\\`, and a character by its code is `\\#03C0#`"),
                    );
                    letter
                }
            });
        }
        value + rest
    }

    fn character_code(&mut self, code: &str, span: Span) -> char {
        let character = u32::from_str_radix(&code.replace('_', ""), 16).ok().and_then(char::from_u32);
        character.unwrap_or_else(|| {
            let message = format!("`{code}` is not the hexadecimal code of a Unicode character");
            self.report(Diagnostic::error(codes::BAD_LITERAL, span, message));
            char::REPLACEMENT_CHARACTER
        })
    }
}

fn number(text: &str) -> Result<Literal, String> {
    if let Ok(small) = text.parse::<u64>() {
        return Ok(Literal::Integer(small.into()));
    }
    let (base, mantissa, exponent) = split_number(text)?;
    let (whole, fraction) =
        mantissa.split_once('.').map_or((mantissa, None), |(whole, rest)| (whole, Some(rest)));
    let mut digits = digit_values(whole, base)?;
    let whole_digits = digits.len();
    if let Some(fraction) = fraction {
        digits.extend(digit_values(fraction, base)?);
    }
    let exponent = match exponent {
        "" => Some(0),
        _ => exponent.strip_prefix(['e', 'E']).and_then(|digits| digits.replace('_', "").parse::<i64>().ok()),
    };
    let exponent = exponent.ok_or("the exponent of a number is `E` and a decimal integer")?;
    if digits.len() as u64 + exponent.unsigned_abs() > limits::LITERAL_DIGITS as u64 {
        return Err(format!("this number has more than {} digits", limits::LITERAL_DIGITS));
    }

    let value = BigUint::from_radix_be(&digits, base).unwrap_or_default();
    let exponent = exponent - (digits.len() - whole_digits) as i64;
    let scale = BigUint::from(base).pow(exponent.unsigned_abs() as u32);
    if fraction.is_none() {
        let negative = || "an integer cannot have a negative exponent; a real number has a point".to_owned();
        return if exponent < 0 { Err(negative()) } else { Ok(Literal::Integer(value * scale)) };
    }
    // One division of exact integers rounds correctly in any base.
    let ratio = if exponent < 0 { Ratio::new_raw(value, scale) } else { Ratio::from_integer(value * scale) };
    let real = ratio.to_f64().filter(|real| real.is_finite());
    real.map(Literal::Real).ok_or_else(|| "this number is too large for a 64-bit float".to_owned())
}

/// The base, the digits with their point, and the exponent with its `E`.
fn split_number(text: &str) -> Result<(u32, &str, &str), String> {
    if let Some((base, rest)) = text.split_once('#') {
        let base = base.replace('_', "").parse().ok().filter(|base| (2..=36).contains(base));
        let base = base.ok_or("the base of a number must be between 2 and 36")?;
        let (mantissa, exponent) = rest.split_once('#').ok_or("this number lacks its closing `#`")?;
        return Ok((base, mantissa, exponent));
    }
    Ok(match text.as_bytes() {
        [b'0', b'x' | b'X', ..] => (16, &text[2..], ""),
        [b'0', b'b' | b'B', ..] => (2, &text[2..], ""),
        _ => {
            let (mantissa, exponent) = text.split_at(text.find(['e', 'E']).unwrap_or(text.len()));
            (10, mantissa, exponent)
        }
    })
}

fn digit_values(numeral: &str, base: u32) -> Result<Vec<u8>, String> {
    if numeral.is_empty() {
        return Err("this number lacks digits".to_owned());
    }
    if numeral.split('_').any(str::is_empty) {
        return Err("a `_` in a number must stand between two digits".to_owned());
    }
    let value = |c: char| {
        c.to_digit(base)
            .map(|digit| digit as u8)
            .ok_or_else(|| format!("`{c}` is not a digit in base {base}"))
    };
    numeral.chars().filter(|&c| c != '_').map(value).collect()
}
