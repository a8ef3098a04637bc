//! The hash of texts. A table that the compiler builds must agree with the searches of the running program.

use crate::value::UnivInteger;

/// Two words that between them hold every one of at most sixteen bytes.
#[inline(always)]
fn short_words(bytes: &[u8]) -> (u64, u64) {
    if let (Some(&first), Some(&last)) = (bytes.first_chunk(), bytes.last_chunk()) {
        (u64::from_le_bytes(first), u64::from_le_bytes(last))
    } else if let (Some(&first), Some(&last)) = (bytes.first_chunk(), bytes.last_chunk()) {
        (u32::from_le_bytes(first).into(), u32::from_le_bytes(last).into())
    } else if let (Some(&first), Some(&last)) = (bytes.first(), bytes.last()) {
        (u16::from_le_bytes([first, bytes[bytes.len() / 2]]).into(), last.into())
    } else {
        (0, 0)
    }
}

/// The most bytes that [`short_words`] holds.
const SHORT: usize = 16;

/// Hashes by folding 128-bit products, each of which mixes every bit of two words.
#[inline(always)]
pub fn hash_bytes(bytes: &[u8]) -> u64 {
    /// Arbitrary constants, from the fraction of pi.
    const KEYS: [u64; 3] = [0x243F_6A88_85A3_08D3, 0x1319_8A2E_0370_7345, 0xA409_3822_299F_31D1];
    fn fold(a: u64, b: u64) -> u64 {
        let product = u128::from(a) * u128::from(b);
        product as u64 ^ (product >> 64) as u64
    }
    let absorb = |state: u64, (a, b): (u64, u64)| fold(a ^ KEYS[1], b ^ state);

    let mut state = KEYS[0];
    let mut rest = bytes;
    while rest.len() > SHORT {
        state = absorb(state, short_words(&rest[..SHORT]));
        rest = &rest[SHORT..];
    }
    fold(absorb(state, short_words(rest)) ^ bytes.len() as u64, KEYS[2]) & UnivInteger::SMALL_MAX as u64
}
