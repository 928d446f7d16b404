//! XPath's string functions that the standard library does not have.

use std::cell::RefCell;
use std::collections::HashMap;

use md5::Md5;
use regex::{Regex, RegexBuilder};
use sha1::Sha1;
use sha2::{Digest, Sha256, Sha384, Sha512};

/// Memory for one compiled expression; a query cannot ask for more.
const MOST_REGEX_BYTES: usize = 2 << 20;
const MOST_CACHED_REGEXES: usize = 32;
/// A longer computed string is an overflow, so that repeated doubling cannot fill the memory.
pub const MOST_COMPUTED_BYTES: usize = 16 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Hash {
    Md5,
    Sha1,
    Sha256,
    Sha384,
    Sha512,
}

impl Hash {
    pub const ALL: [Self; 5] = [Self::Md5, Self::Sha1, Self::Sha256, Self::Sha384, Self::Sha512];

    pub fn name(self) -> &'static str {
        match self {
            Self::Md5 => "md5",
            Self::Sha1 => "sha1",
            Self::Sha256 => "sha256",
            Self::Sha384 => "sha384",
            Self::Sha512 => "sha512",
        }
    }

    pub fn of(self, text: &str) -> String {
        match self {
            Self::Md5 => hex::encode(Md5::digest(text)),
            Self::Sha1 => hex::encode(Sha1::digest(text)),
            Self::Sha256 => hex::encode(Sha256::digest(text)),
            Self::Sha384 => hex::encode(Sha384::digest(text)),
            Self::Sha512 => hex::encode(Sha512::digest(text)),
        }
    }
}

/// The characters whose position `p`, counted from 1, has `start <= p < start + length`.
pub fn substring(text: &str, start: i64, length: Option<i64>) -> String {
    let first = start.max(1);
    let count = length.map_or(i64::MAX, |length| start.saturating_add(length).saturating_sub(first));
    let size = |number: i64| usize::try_from(number).unwrap_or(0);
    text.chars().skip(size(first - 1)).take(size(count)).collect()
}

/// One pattern in the syntax of the `regex` crate, for an XPath pattern and its flags.
pub fn regex_source(pattern: &str, flags: &str) -> Option<String> {
    if !flags.chars().all(|flag| "smixq".contains(flag)) {
        return None;
    }
    let pattern = match (flags.contains('q'), flags.contains('x')) {
        (true, _) => regex::escape(pattern),
        (false, ignore_blanks) => from_xpath(pattern, ignore_blanks),
    };
    let inline: String = "smi".chars().filter(|&flag| flags.contains(flag)).collect();
    Some(if inline.is_empty() { pattern } else { format!("(?{inline}){pattern}") })
}

/// Respells class subtraction (`[a-z-[aeiou]]`), and drops the blanks outside classes for the `x` flag.
fn from_xpath(pattern: &str, ignore_blanks: bool) -> String {
    let (mut out, mut depth) = (String::with_capacity(pattern.len()), 0_usize);
    let mut characters = pattern.chars().peekable();
    while let Some(character) = characters.next() {
        match character {
            '\\' => out.extend([Some('\\'), characters.next()].into_iter().flatten()),
            ' ' | '\t' | '\n' | '\r' if ignore_blanks && depth == 0 => {}
            '-' if depth > 0 && characters.peek() == Some(&'[') => out.push_str("--"),
            '&' | '~' if depth > 0 => out.extend(['\\', character]),
            _ => {
                depth = if character == '[' { depth + 1 } else { depth.saturating_sub(usize::from(character == ']')) };
                out.push(character);
            }
        }
    }
    out
}

/// Calls `apply` with the compiled pattern, which is kept for the next row. None if the pattern is invalid.
pub fn with_regex<T>(source: &str, apply: impl FnOnce(&Regex) -> Option<T>) -> Option<T> {
    thread_local!(static COMPILED: RefCell<HashMap<String, Option<Regex>>> = RefCell::default());
    COMPILED.with_borrow_mut(|compiled| {
        if !compiled.contains_key(source) {
            if compiled.len() == MOST_CACHED_REGEXES {
                compiled.clear();
            }
            compiled.insert(source.into(), RegexBuilder::new(source).size_limit(MOST_REGEX_BYTES).build().ok());
        }
        apply(compiled.get(source)?.as_ref()?)
    })
}

/// XPath's `fn:replace`, for which a pattern that matches the empty string and a stray `$` or `\` are errors.
pub fn replace(text: &str, regex: &Regex, replacement: &str) -> Option<String> {
    let mut template = String::new();
    let mut characters = replacement.chars().peekable();
    while let Some(character) = characters.next() {
        match character {
            '\\' => template.push_str(match characters.next()? {
                '$' => "$$",
                '\\' => "\\",
                _ => return None,
            }),
            '$' => {
                let mut group = characters.next()?.to_digit(10)? as usize;
                let longer = |group: usize, digit: &char| digit.to_digit(10).map(|digit| group * 10 + digit as usize);
                while let Some(next) =
                    characters.peek().and_then(|digit| longer(group, digit)).filter(|&next| next < regex.captures_len())
                {
                    group = next;
                    characters.next();
                }
                template.push_str(&format!("${{{group}}}"));
            }
            _ => template.push(character),
        }
    }
    let (mut out, mut done) = (String::new(), 0);
    let references = template.matches('$').count();
    for found in regex.captures_iter(text) {
        let whole = found.get(0)?;
        if out.len() + references * whole.len() > MOST_COMPUTED_BYTES {
            return None;
        }
        out.push_str(&text[done..whole.start()]);
        found.expand(&template, &mut out);
        done = whole.end();
    }
    (!regex.is_match("")).then(|| out + &text[done..])
}

pub fn is_language_tag(tag: &str) -> bool {
    let fits =
        |part: &str, allowed: fn(&u8) -> bool| (1..=8).contains(&part.len()) && part.as_bytes().iter().all(allowed);
    let mut parts = tag.split('-');
    parts.next().is_some_and(|first| fits(first, u8::is_ascii_alphabetic))
        && parts.all(|part| fits(part, u8::is_ascii_alphanumeric))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn substrings_count_from_one_even_before_the_start() {
        assert_eq!(substring("aébc", 0, Some(3)), "aé");
        assert_eq!(substring("aébc", 3, None), "bc");
        assert_eq!(substring("aébc", 2, Some(-1)), "");
    }

    #[test]
    fn a_group_number_ends_where_the_groups_do() {
        let regex = Regex::new(&regex_source("(a) [a-z-[c]]", "x").unwrap()).unwrap();
        assert_eq!(replace("ab ac", &regex, "$1x$10\\$").unwrap(), "axa0$ ac");
        assert_eq!(replace("ab", &regex, "$"), None);
    }
}
