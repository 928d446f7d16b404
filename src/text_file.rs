//! Reads the text files that people write by hand, in the encodings that their editors save.

use std::path::Path;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};

use crate::error::{Error, Result};

pub fn read(path: &Path) -> Result<String> {
    let bytes =
        std::fs::read(path).map_err(|error| Error::Input(format!("cannot read {}: {error}", path.display())))?;
    decode(&bytes).map_err(|cause| Error::Input(format!("{}: {cause}", path.display())))
}

/// The UTF-16 flavour of a text that starts with these bytes, by its mark or by the zero half of an ASCII character.
pub fn utf16_of(start: &[u8]) -> Option<&'static Encoding> {
    match start {
        [0xFF, 0xFE, ..] | [1..=0x7F, 0, ..] => Some(UTF_16LE),
        [0xFE, 0xFF, ..] | [0, 1..=0x7F, ..] => Some(UTF_16BE),
        _ => None,
    }
}

/// Gives the text without its byte-order mark and with `\n` for line ends.
pub fn decode(bytes: &[u8]) -> Result<String, String> {
    if bytes.starts_with(&[0xFF, 0xFE, 0, 0]) || bytes.starts_with(&[0, 0, 0xFE, 0xFF]) {
        return Err("the text is in UTF-32; save it as UTF-8".into());
    }
    let text = match utf16_of(bytes) {
        Some(encoding) => encoding
            .decode_without_bom_handling_and_without_replacement(bytes)
            .ok_or("the text is broken UTF-16; save it as UTF-8")?,
        None => std::str::from_utf8(bytes).map_err(|error| not_utf8(bytes, error.valid_up_to()))?.into(),
    };
    // DOS editors end a file with Ctrl-Z.
    let text = text.trim_start_matches('\u{FEFF}').trim_end_matches('\u{1A}');
    Ok(if text.contains('\n') { text.replace("\r\n", "\n") } else { text.replace('\r', "\n") })
}

fn not_utf8(bytes: &[u8], at: usize) -> String {
    let line = 1 + bytes[..at].iter().filter(|&&byte| byte == b'\n').count();
    format!(
        "line {line} is not UTF-8 (byte 0x{:02X}, perhaps of a legacy code page); save the file as UTF-8",
        bytes[at]
    )
}

/// The line and the column, both from 1, of a byte offset.
pub fn position(text: &str, offset: usize) -> (usize, usize) {
    let before = &text[..text.floor_char_boundary(offset)];
    let line_start = before.rfind('\n').map_or(0, |newline| newline + 1);
    (1 + before.matches('\n').count(), 1 + before[line_start..].chars().count())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn marks_encodings_and_line_ends_do_not_show() {
        let utf16: Vec<u8> = "é\r\nb".encode_utf16().flat_map(u16::to_le_bytes).collect();
        for bytes in
            [b"\xEF\xBB\xBF\xC3\xA9\r\nb".to_vec(), [&[0xFF, 0xFE], &utf16[..]].concat(), b"\xC3\xA9\rb".to_vec()]
        {
            assert_eq!(decode(&bytes).unwrap(), "é\nb");
        }
        assert_eq!(decode(b"\0a\0b").unwrap(), "ab");
    }

    #[test]
    fn a_legacy_code_page_is_named_with_its_line() {
        assert!(decode(b"a\nZo\xEB").unwrap_err().starts_with("line 2 is not UTF-8 (byte 0xEB"));
    }
}
