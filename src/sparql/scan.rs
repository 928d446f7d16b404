//! Splits SPARQL text into tokens, without judging it. Limits, repairs and rules files work on these.

use std::ops::Range;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Iri,
    PrefixedName,
    Variable,
    BlankNode,
    String,
    UnclosedString,
    LanguageTag,
    Number,
    Word,
    Punctuation,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Token<'a> {
    pub kind: Kind,
    pub text: &'a str,
    pub start: usize,
}

impl Token<'_> {
    pub fn range(&self) -> Range<usize> {
        self.start..self.end()
    }

    pub fn end(&self) -> usize {
        self.start + self.text.len()
    }

    /// Whether it is this keyword, in any case, or this punctuation.
    pub fn is(&self, text: &str) -> bool {
        matches!(self.kind, Kind::Word | Kind::Punctuation) && self.text.eq_ignore_ascii_case(text)
    }

    pub fn is_any(&self, texts: &[&str]) -> bool {
        texts.iter().any(|text| self.is(text))
    }

    pub fn opens(&self) -> bool {
        self.kind == Kind::Punctuation && matches!(self.text, "(" | "{" | "[")
    }

    pub fn closes(&self) -> bool {
        self.kind == Kind::Punctuation && matches!(self.text, ")" | "}" | "]")
    }
}

pub fn tokens(text: &str) -> Vec<Token<'_>> {
    let (mut tokens, mut start) = (Vec::with_capacity(text.len() / 6), 0);
    while let Some(&byte) = text.as_bytes().get(start) {
        let rest = &text[start..];
        match byte {
            b' ' | b'\t' | b'\r' | b'\n' => start += 1,
            b'#' => start += rest.find(['\r', '\n']).unwrap_or(rest.len()),
            _ => {
                let (kind, length) = token(rest);
                tokens.push(Token { kind, text: &rest[..length], start });
                start += length;
            }
        }
    }
    tokens
}

/// The place of the token that closes the bracket at `open`.
pub fn closing(tokens: &[Token<'_>], open: usize) -> Option<usize> {
    let mut depth = 0_isize;
    (open..tokens.len()).find(|&place| {
        depth += isize::from(tokens[place].opens()) - isize::from(tokens[place].closes());
        depth == 0
    })
}

fn token(rest: &str) -> (Kind, usize) {
    let bytes = rest.as_bytes();
    match bytes {
        [b'<', ..] => match run(bytes, 1, is_in_iri) {
            end if bytes.get(end) == Some(&b'>') => (Kind::Iri, end + 1),
            _ => (Kind::Punctuation, if rest.starts_with("<=") { 2 } else { 1 }),
        },
        [b'"' | b'\'', ..] => string(bytes),
        [b'?' | b'$', next, ..] if is_name(*next) => (Kind::Variable, run(bytes, 1, is_name)),
        [b'@', b'a'..=b'z' | b'A'..=b'Z', ..] => {
            (Kind::LanguageTag, run(bytes, 1, |byte| byte.is_ascii_alphanumeric() || byte == b'-'))
        }
        [b'_', b':', ..] => (Kind::BlankNode, without_final_dots(bytes, run(bytes, 2, is_prefix))),
        [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..] => (Kind::Number, number(bytes)),
        [first, ..] if is_name(*first) || *first == b':' => match run(bytes, 0, is_prefix) {
            colon if bytes.get(colon) == Some(&b':') && !rest[..colon].ends_with('.') => {
                (Kind::PrefixedName, local_name(bytes, colon + 1))
            }
            _ => (Kind::Word, run(bytes, 0, is_name)),
        },
        [b'|', b'|', ..] | [b'&', b'&', ..] | [b'^', b'^', ..] | [b'!' | b'>', b'=', ..] => (Kind::Punctuation, 2),
        _ => (Kind::Punctuation, 1),
    }
}

/// The end of the bytes that pass `test`.
fn run(bytes: &[u8], from: usize, test: impl Fn(u8) -> bool) -> usize {
    bytes[from..].iter().position(|&byte| !test(byte)).map_or(bytes.len(), |length| from + length)
}

fn is_in_iri(byte: u8) -> bool {
    !matches!(byte, 0..=b' ' | b'<' | b'>' | b'"' | b'{' | b'}' | b'|' | b'^' | b'`')
}

fn is_name(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_' || !byte.is_ascii()
}

fn is_prefix(byte: u8) -> bool {
    is_name(byte) || byte == b'-' || byte == b'.'
}

fn is_in_local_name(byte: u8) -> bool {
    is_prefix(byte) || byte == b':' || byte == b'%'
}

fn without_final_dots(bytes: &[u8], mut end: usize) -> usize {
    while bytes[end - 1] == b'.' && bytes[end - 2] != b'\\' {
        end -= 1;
    }
    end
}

fn local_name(bytes: &[u8], start: usize) -> usize {
    let mut end = start;
    loop {
        match &bytes[end..] {
            [b'-' | b'.', ..] if end == start => return end,
            [b'\\', escaped, ..] if b"_~.-!$&'()*+,;=/?#@%".contains(escaped) => end += 2,
            [byte, ..] if is_in_local_name(*byte) => end = run(bytes, end, is_in_local_name),
            _ => return without_final_dots(bytes, end),
        }
    }
}

fn number(bytes: &[u8]) -> usize {
    let digits = |from| run(bytes, from, |byte| byte.is_ascii_digit());
    let mut end = digits(0);
    if let [b'.', b'0'..=b'9', ..] | [b'.', b'e' | b'E', b'0'..=b'9' | b'+' | b'-', ..] = bytes[end..] {
        end = digits(end + 1);
    }
    match bytes[end..] {
        [b'e' | b'E', b'0'..=b'9', ..] => digits(end + 1),
        [b'e' | b'E', b'+' | b'-', b'0'..=b'9', ..] => digits(end + 2),
        _ => end,
    }
}

fn string(bytes: &[u8]) -> (Kind, usize) {
    let quote = if bytes.starts_with(&[bytes[0]; 3]) { &bytes[..3] } else { &bytes[..1] };
    let mut end = quote.len();
    loop {
        match &bytes[end..] {
            rest if rest.starts_with(quote) => return (Kind::String, end + quote.len()),
            [] => return (Kind::UnclosedString, end),
            [b'\n' | b'\r', ..] if quote.len() == 1 => return (Kind::UnclosedString, end),
            [b'\\', b'\\' | b'"' | b'\'', ..] => end += 2,
            _ => end += 1,
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;

    #[test]
    fn brackets_in_strings_iris_and_comments_are_not_tokens() {
        let texts: Vec<_> =
            tokens("?a<1.5e3 e:a.b.c. <x#(> '''{'''@en # }\n_:b. (e:\\))").iter().map(|token| token.text).collect();
        assert_eq!(
            texts,
            ["?a", "<", "1.5e3", "e:a.b.c", ".", "<x#(>", "'''{'''", "@en", "_:b", ".", "(", "e:\\)", ")"]
        );
    }

    #[test]
    fn any_text_is_cut_into_ordered_tokens() {
        let alphabet: Vec<char> = "<>\"'\\#\n ?$@_:.-eE1(){}é茶%^|&!".chars().collect();
        let mut random = StdRng::seed_from_u64(2);
        for _ in 0..20_000 {
            let text: String = (0..random.random_range(0..12)).filter_map(|_| alphabet.choose(&mut random)).collect();
            let mut end = 0;
            for token in tokens(&text) {
                assert!(token.start >= end && !token.text.is_empty() && token.text == &text[token.range()], "{text}");
                end = token.end();
            }
        }
    }
}
