//! Looks at text faster than the standard library's plain calls do. Every value in an answer passes through here.

use std::borrow::Cow;

/// As `String::from_utf8_lossy`. The strict check comes first because it is much faster.
pub fn text_of(bytes: &[u8]) -> Cow<'_, str> {
    std::str::from_utf8(bytes).map_or_else(|_| String::from_utf8_lossy(bytes), Cow::Borrowed)
}

/// Whether `test` holds for a byte of the text. It should not branch, so that the compiler can test 16 bytes at once.
pub fn has_byte(text: &str, test: impl Fn(u8) -> bool) -> bool {
    let (bytes, in_block) =
        (text.as_bytes(), |block: &[u8; 16]| block.iter().fold(false, |any, &byte| any | test(byte)));
    match bytes.last_chunk() {
        Some(last) => in_block(last) || bytes.as_chunks().0.iter().any(in_block),
        None => bytes.iter().any(|&byte| test(byte)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_byte_is_found_at_any_place() {
        for length in 0..50 {
            assert!(!has_byte(&"a".repeat(length), |byte| byte == b'<'));
            for place in 0..length {
                let text = ["a".repeat(place), "<".into(), "a".repeat(length - place - 1)].concat();
                assert!(has_byte(&text, |byte| byte == b'<'), "{text}");
            }
        }
    }
}
