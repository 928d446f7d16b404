//! Rewrites a pattern so that PostgreSQL's and MySQL's engines match what the residual's does.
//!
//! Every class and every case-blind letter is spelt out as code points, so no locale or collation has a say.

use std::fmt::Write;

use regex_syntax::hir::{Class, Hir, HirKind, Look};

use crate::xsd::escape::Escape;

/// PostgreSQL's limit on a bound in braces.
const MOST_REPEATS: u32 = 255;
const MOST_BYTES: usize = 30_000;

#[derive(Clone, Copy, PartialEq)]
pub enum Syntax {
    Postgres,
    /// PCRE in MariaDB, and ICU in MySQL.
    Perl,
}

pub fn translate(source: &str, syntax: Syntax) -> Option<String> {
    let mut out = String::new();
    write(&regex_syntax::parse(source).ok()?, syntax, &mut out)?;
    (out.len() <= MOST_BYTES).then(|| if out.is_empty() { "(?:)".into() } else { out })
}

/// The class of the characters that an escape keeps.
pub fn kept_by(escape: Escape, syntax: Syntax) -> String {
    let mut out = String::new();
    class(escape.kept_ranges().map(|range| range.into_inner()), syntax, &mut out);
    out
}

fn write(pattern: &Hir, syntax: Syntax, out: &mut String) -> Option<()> {
    let end = if syntax == Syntax::Postgres { "$" } else { r"\z" };
    match pattern.kind() {
        HirKind::Empty => {}
        HirKind::Literal(text) => {
            std::str::from_utf8(&text.0).ok()?.chars().for_each(|character| code_point(character, syntax, out))
        }
        HirKind::Class(Class::Unicode(members)) if !members.ranges().is_empty() => {
            class(members.iter().map(|range| (range.start(), range.end())), syntax, out)
        }
        HirKind::Look(Look::Start) => out.push('^'),
        HirKind::Look(Look::End) => out.push_str(end),
        HirKind::Look(Look::StartLF) => out.push_str(r"(?:^|(?<=\n))"),
        HirKind::Look(Look::EndLF) => write!(out, r"(?:{end}|(?=\n))").ok()?,
        HirKind::Class(_) | HirKind::Look(_) => return None,
        HirKind::Capture(group) => write(&group.sub, syntax, out)?,
        HirKind::Concat(parts) => parts.iter().try_for_each(|part| write(part, syntax, out))?,
        HirKind::Alternation(choices) => {
            for (place, choice) in choices.iter().enumerate() {
                out.push_str(if place == 0 { "(?:" } else { "|" });
                write(choice, syntax, out)?;
            }
            out.push(')');
        }
        HirKind::Repetition(repetition) => {
            let (open, close) = if matches!(repetition.sub.kind(), HirKind::Class(_) | HirKind::Alternation(_)) {
                ("", "")
            } else {
                ("(?:", ")")
            };
            out.push_str(open);
            write(&repetition.sub, syntax, out)?;
            out.push_str(close);
            match (repetition.min, repetition.max) {
                (0, None) => out.push('*'),
                (1, None) => out.push('+'),
                (0, Some(1)) => out.push('?'),
                (least, most) if least.max(most.unwrap_or(0)) > MOST_REPEATS => return None,
                (least, most) => {
                    write!(out, "{{{least},{}}}", most.map(|most| most.to_string()).unwrap_or_default()).ok()?
                }
            }
        }
    }
    Some(())
}

fn class(ranges: impl Iterator<Item = (char, char)>, syntax: Syntax, out: &mut String) {
    out.push('[');
    for (first, last) in ranges {
        code_point(first, syntax, out);
        if last > first {
            out.push('-');
            code_point(last, syntax, out);
        }
    }
    out.push(']');
}

fn code_point(character: char, syntax: Syntax, out: &mut String) {
    let number = u32::from(character);
    match syntax {
        _ if character.is_ascii_alphanumeric() || "/_@%;,!".contains(character) => out.push(character),
        _ if character.is_ascii_punctuation() && !r#"'"\"#.contains(character) => out.extend(['\\', character]),
        Syntax::Postgres if number > 0xFFFF => out.push_str(&format!(r"\U{number:08X}")),
        Syntax::Postgres => out.push_str(&format!(r"\u{number:04X}")),
        Syntax::Perl => out.push_str(&format!(r"\x{{{number:X}}}")),
    }
}
