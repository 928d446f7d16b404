//! Reads the path and the parameters of a request, strictly. actix's own decoding would take `id%2F1` for `id/1`.

use percent_encoding::{CONTROLS, percent_decode_str, utf8_percent_encode};

use crate::error::{Error, Result};
use crate::xsd::escape::Escape;

/// The path as an IRI: what RFC 3987 calls equivalent is decoded, and every other escape stays.
pub fn as_iri(path: &str) -> String {
    let (mut iri, mut rest) = (String::with_capacity(path.len()), path);
    while let Some(start) = rest.find('%') {
        iri.push_str(&rest[..start]);
        let escapes = rest.as_bytes()[start..]
            .chunks_exact(3)
            .take_while(|escape| escape[0] == b'%' && escape[1..].iter().all(u8::is_ascii_hexdigit))
            .count();
        let end = start + (3 * escapes).max(1);
        for chunk in percent_decode_str(&rest[start..end]).collect::<Vec<_>>().utf8_chunks().filter(|_| escapes > 0) {
            Escape::Iri.push(chunk.valid(), &mut iri);
            iri.extend(chunk.invalid().iter().map(|byte| format!("%{byte:02X}")));
        }
        iri.push_str(if escapes == 0 { "%" } else { "" });
        rest = &rest[end..];
    }
    iri + rest
}

/// The ways in which an IRI may spell the end of a path: as `as_iri` gives it, with its last segments escaped as by
/// `ENCODE_FOR_URI`, and as it was sent.
pub fn spellings(end: &str, sent: &str) -> Vec<String> {
    const MOST_SEGMENTS: usize = 8;
    let mut spellings = vec![end.to_owned()];
    if !sent.contains('%') {
        return spellings;
    }
    let starts = [0].into_iter().chain(end.match_indices('/').map(|(slash, _)| slash + 1)).take(MOST_SEGMENTS);
    let escaped = starts.map(|start| format!("{}{}", &end[..start], utf8_percent_encode(&end[start..], CONTROLS)));
    let as_sent = sent.rmatch_indices('/').nth(end.matches('/').count()).map(|(slash, _)| sent[slash + 1..].to_owned());
    for spelling in escaped.chain(as_sent) {
        spellings.extend(Some(spelling).filter(|spelling| !spellings.contains(spelling)));
    }
    spellings
}

/// A name or a value in a form. The library's decoder takes three times as long, which a short query would notice.
fn decode(mut part: &[u8]) -> Option<String> {
    let (mut bytes, digit) = (Vec::with_capacity(part.len()), |byte: u8| char::from(byte).to_digit(16));
    while let [byte, rest @ ..] = part {
        part = rest;
        bytes.push(match (byte, rest) {
            (b'+', _) => b' ',
            (b'%', &[high, low, ..]) => digit(high).zip(digit(low)).map_or(b'%', |(high, low)| {
                part = &rest[2..];
                (high * 16 + low) as u8
            }),
            _ => *byte,
        });
    }
    String::from_utf8(bytes).ok()
}

#[derive(Default)]
pub struct Parameters(Vec<(String, String)>);

impl Parameters {
    /// Adds those of a query string or of a form.
    pub fn read(&mut self, encoded: &[u8]) -> Result<()> {
        for pair in encoded.split(|&byte| byte == b'&').filter(|pair| !pair.is_empty()) {
            let mut parts = pair.splitn(2, |&byte| byte == b'=');
            let Some(name) = decode(parts.next().unwrap_or_default()) else { continue };
            let value = decode(parts.next().unwrap_or_default())
                .ok_or_else(|| Error::BadRequest(format!("the parameter {name} is not UTF-8")))?;
            self.0.push((name, value));
        }
        Ok(())
    }

    pub fn add(&mut self, name: &str, value: String) {
        self.0.push((name.into(), value));
    }

    pub fn all<'a>(&'a self, name: &str) -> impl Iterator<Item = &'a str> {
        self.0.iter().filter(move |(own, _)| own == name).map(|(_, value)| value.as_str())
    }

    pub fn one(&self, name: &str) -> Result<Option<&str>> {
        let mut values = self.all(name);
        let first = values.next();
        if values.next().is_some() {
            Err(Error::BadRequest(format!("the parameter {name} is given more than once")))
        } else {
            Ok(first)
        }
    }

    /// Those with these names, in the order given.
    pub fn among<'a>(&'a self, names: &'a [&str]) -> impl Iterator<Item = (&'a str, String)> {
        self.0
            .iter()
            .filter(|(name, _)| names.contains(&name.as_str()))
            .map(|(name, value)| (name.as_str(), value.clone()))
    }
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;

    #[test]
    fn only_equivalent_escapes_are_decoded() {
        assert_eq!(as_iri("/T/k%2e%7E20%c3%a9%2f%20%FF%E2%80%8E%zz%"), "/T/k.~20é%2F%20%FF%E2%80%8E%zz%");
    }

    #[test]
    fn any_form_is_decoded_as_the_library_does() {
        let (parts, mut random) = (["%", "+", "2", "B", "c3", "%a9", "é", "z", "%25"], StdRng::seed_from_u64(7));
        for _ in 0..5000 {
            let text: String =
                (0..random.random_range(0..7)).filter_map(|_| parts.choose(&mut random).copied()).collect();
            let expected = percent_decode_str(&text.replace('+', " ")).decode_utf8().map(String::from).ok();
            assert_eq!(decode(text.as_bytes()), expected, "{text}");
        }
    }

    #[test]
    fn any_key_comes_back_from_its_ascii_form() {
        let mut random = StdRng::seed_from_u64(4);
        for _ in 0..3000 {
            let key: String = (0..random.random_range(0..5))
                .map(|_| if random.random() { random.random::<char>() } else { random.random_range(' '..='~') })
                .collect();
            for escape in [Escape::Stem, Escape::Iri] {
                let iri = escape.apply(&key);
                assert_eq!(
                    as_iri(&percent_encoding::utf8_percent_encode(&iri, percent_encoding::CONTROLS).to_string()),
                    iri
                );
            }
        }
    }
}
