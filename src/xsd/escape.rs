//! The ways in which text is escaped to become part of an IRI or of a blank node's label.

use std::ops::RangeInclusive;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Escape {
    /// Names and keys of the stem graph: `a.b` is `a~2Eb`. Proxies would decode `%2E`.
    Stem,
    /// SPARQL's `ENCODE_FOR_URI`.
    Uri,
    /// R2RML's IRI-safe form, which keeps non-ASCII letters.
    Iri,
    /// Leaves only what every syntax allows in a blank node's label.
    Label,
}

/// RFC 3987's `ucschar`, less the direction marks that its section 4.1 bans.
pub const UNICODE_IN_IRIS: [RangeInclusive<char>; 19] = [
    '\u{A0}'..='\u{200D}',
    '\u{2010}'..='\u{2029}',
    '\u{202F}'..='\u{D7FF}',
    '\u{F900}'..='\u{FDCF}',
    '\u{FDF0}'..='\u{FFEF}',
    '\u{10000}'..='\u{1FFFD}',
    '\u{20000}'..='\u{2FFFD}',
    '\u{30000}'..='\u{3FFFD}',
    '\u{40000}'..='\u{4FFFD}',
    '\u{50000}'..='\u{5FFFD}',
    '\u{60000}'..='\u{6FFFD}',
    '\u{70000}'..='\u{7FFFD}',
    '\u{80000}'..='\u{8FFFD}',
    '\u{90000}'..='\u{9FFFD}',
    '\u{A0000}'..='\u{AFFFD}',
    '\u{B0000}'..='\u{BFFFD}',
    '\u{C0000}'..='\u{CFFFD}',
    '\u{D0000}'..='\u{DFFFD}',
    '\u{E1000}'..='\u{EFFFD}',
];

impl Escape {
    pub const ALL: [Self; 4] = [Self::Stem, Self::Uri, Self::Iri, Self::Label];

    pub fn name(self) -> &'static str {
        match self {
            Self::Stem => "stem",
            Self::Uri => "uri",
            Self::Iri => "iri",
            Self::Label => "label",
        }
    }

    pub fn marker(self) -> char {
        match self {
            Self::Stem => '~',
            Self::Uri | Self::Iri => '%',
            Self::Label => '_',
        }
    }

    /// Whether the character stands for itself.
    pub fn keeps(self, character: char) -> bool {
        match character {
            'A'..='Z' | 'a'..='z' | '0'..='9' | '-' => true,
            _ if self == Self::Label => false,
            '_' => true,
            '.' | '~' => self != Self::Stem,
            '\0'..='\u{9F}' => false,
            _ => self != Self::Uri && UNICODE_IN_IRIS.iter().any(|range| range.contains(&character)),
        }
    }

    pub fn kept_ranges(self) -> impl Iterator<Item = RangeInclusive<char>> {
        let ascii = ['-'..='-', '.'..='.', '0'..='9', 'A'..='Z', '_'..='_', 'a'..='z', '~'..='~'];
        ascii.into_iter().chain(UNICODE_IN_IRIS).filter(move |range| self.keeps(*range.start()))
    }

    pub fn push(self, text: &str, out: &mut String) {
        for character in text.chars() {
            if self.keeps(character) {
                out.push(character);
            } else {
                self.push_escaped(character, out);
            }
        }
    }

    fn push_escaped(self, character: char, out: &mut String) {
        const DIGITS: &[u8; 16] = b"0123456789ABCDEF";
        for byte in character.encode_utf8(&mut [0; 4]).bytes() {
            out.extend([self.marker(), DIGITS[usize::from(byte >> 4)].into(), DIGITS[usize::from(byte & 15)].into()]);
        }
    }

    pub fn apply(self, text: &str) -> String {
        let mut out = String::with_capacity(text.len());
        self.push(text, &mut out);
        out
    }

    /// The text that escapes to exactly `escaped`. Any other spelling has none.
    pub fn undo(self, escaped: &str) -> Option<String> {
        let mut parts = escaped.split(self.marker());
        let mut bytes = parts.next()?.as_bytes().to_vec();
        for part in parts {
            let (digits, rest) = part.split_at_checked(2)?;
            bytes.push(u8::from_str_radix(digits, 16).ok()?);
            bytes.extend(rest.bytes());
        }
        String::from_utf8(bytes).ok().filter(|text| self.apply(text) == escaped)
    }
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;

    #[test]
    fn only_the_one_spelling_is_read_back() {
        assert_eq!(Escape::Stem.apply("a.b/c d茶\u{200E}"), "a~2Eb~2Fc~20d茶~E2~80~8E");
        for other in ["~2e", "~41", "~FF", "~2", "a b", "~+1"] {
            assert_eq!(Escape::Stem.undo(other), None, "{other}");
        }
    }

    #[test]
    fn any_text_comes_back() {
        let mut random = StdRng::seed_from_u64(1);
        for _ in 0..2000 {
            let text: String = (0..random.random_range(0..6))
                .map(|_| if random.random() { random.random::<char>() } else { random.random_range('\0'..='\u{7F}') })
                .collect();
            for escape in Escape::ALL {
                assert_eq!(escape.undo(&escape.apply(&text)), Some(text.clone()));
            }
        }
    }
}
