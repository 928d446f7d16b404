//! From text to spargebra's tree, with limits before and messages that name the place after.

use std::collections::HashSet;

use spargebra::{Query, SparqlParser, Update};

use super::repair::Repaired;
use super::scan::{self, Kind, Token};
use super::{Semantics, ShapeLimits};
use crate::error::{Error, Result};
use crate::text_file;

const UPDATE_KEYWORDS: [&str; 10] =
    ["INSERT", "DELETE", "LOAD", "CLEAR", "DROP", "CREATE", "ADD", "MOVE", "COPY", "WITH"];

#[derive(Debug)]
pub struct SyntaxError {
    /// In bytes, from the start of the text.
    pub offset: usize,
    pub message: String,
}

impl SyntaxError {
    pub fn located(&self, text: &str) -> String {
        let (line, column) = text_file::position(text, self.offset);
        format!("line {line}, column {column}: {}", self.message)
    }
}

pub struct Parsed {
    pub query: Query,
    /// For `SELECT *`, the variables as they first appear; the parser sorts them by name.
    pub written_order: Option<Vec<String>>,
}

#[derive(Clone, Copy)]
pub struct Reader<'a> {
    pub base: &'a str,
    pub limits: ShapeLimits,
    pub semantics: Semantics,
}

impl Reader<'_> {
    pub fn query(self, text: &str, tokens: &[Token<'_>]) -> Result<Parsed> {
        let form = tokens.iter().position(|token| token.kind == Kind::Word && !token.is_any(&["PREFIX", "BASE"]));
        if form.is_some_and(|form| tokens[form].is_any(&UPDATE_KEYWORDS)) {
            return Err(Error::Forbidden("SPARQL Update is not accepted: the dataset is read-only".into()));
        }
        let query = self.parse_query(text, tokens).map_err(|error| Error::BadRequest(error.located(text)))?;
        let selects_all = form.is_some_and(|form| tokens[form..].iter().take(3).any(|token| token.is("*")));
        let variables =
            tokens.iter().filter(|token| token.kind == Kind::Variable).map(|token| token.text[1..].to_owned());
        Ok(Parsed { query, written_order: selects_all.then(|| variables.collect()) })
    }

    pub fn parse_query(self, text: &str, tokens: &[Token<'_>]) -> Result<Query, SyntaxError> {
        let parse = |blanks_as_variables| self.parse(text, tokens, blanks_as_variables, SparqlParser::parse_query);
        let constructive = self.semantics == Semantics::Constructive;
        parse(constructive).map_err(|error| match repeated_label(tokens) {
            Some(label) if !constructive && parse(true).is_ok() => SyntaxError {
                offset: label.start,
                message: format!(
                    "a blank node label such as {} is shared between patterns, which SPARQL forbids; use a variable, or --semantics constructive",
                    label.text
                ),
            },
            _ => error,
        })
    }

    pub fn parse_update(self, text: &str) -> Result<Update, SyntaxError> {
        self.parse(text, &scan::tokens(text), false, SparqlParser::parse_update)
    }

    fn parse<T, E: ToString>(
        self,
        text: &str,
        tokens: &[Token<'_>],
        blanks_as_variables: bool,
        parse: impl Fn(SparqlParser, &str) -> Result<T, E>,
    ) -> Result<T, SyntaxError> {
        self.limits.check(tokens)?;
        let repaired = Repaired::new(text, tokens, blanks_as_variables);
        let parser = SparqlParser::new()
            .with_base_iri(self.base)
            .map_err(|error| SyntaxError { offset: 0, message: error.to_string() })?;
        parse(parser, &repaired.text)
            .map_err(|error| common_mistake(tokens).unwrap_or_else(|| reworded(&error.to_string(), &repaired, tokens)))
    }
}

fn repeated_label<'a>(tokens: &[Token<'a>]) -> Option<Token<'a>> {
    let mut seen = HashSet::new();
    tokens.iter().find(|token| token.kind == Kind::BlankNode && !seen.insert(token.text)).copied()
}

/// The mistakes for which the parser's own place and list of expectations mislead.
fn common_mistake(tokens: &[Token<'_>]) -> Option<SyntaxError> {
    let at = |token: &Token<'_>, message: String| Some(SyntaxError { offset: token.start, message });
    let (mut prefixes, mut open) = (HashSet::new(), Vec::new());
    for (place, token) in tokens.iter().enumerate() {
        match token.kind {
            Kind::UnclosedString => return at(token, "this string is never closed".into()),
            Kind::PrefixedName => {
                let prefix = token.text.split(':').next().unwrap_or_default();
                if place > 0 && tokens[place - 1].is("PREFIX") {
                    prefixes.insert(prefix);
                } else if !prefixes.contains(prefix) {
                    return at(token, format!("the prefix {prefix}: is not declared; add a line PREFIX {prefix}: <…>"));
                }
            }
            Kind::LanguageTag if token.text == "@prefix" => {
                return at(token, "SPARQL writes PREFIX, with no @ and no final dot".into());
            }
            _ if token.opens() => open.push(token),
            _ if token.closes() => match open.pop() {
                Some(opening) if ["()", "{}", "[]"].contains(&format!("{}{}", opening.text, token.text).as_str()) => {}
                Some(opening) => return at(opening, format!("this {} is closed by a {}", opening.text, token.text)),
                None => return at(token, format!("this {} closes nothing", token.text)),
            },
            _ => {}
        }
    }
    open.pop().and_then(|opening| at(opening, format!("this {} is never closed", opening.text)))
}

/// The parser says `error at LINE:COLUMN: expected …`, and has no accessor for either part.
fn reworded(error: &str, repaired: &Repaired, tokens: &[Token<'_>]) -> SyntaxError {
    let located = error.strip_prefix("error at ").and_then(|rest| rest.split_once(": expected ")).and_then(
        |(place, expected)| {
            let (line, column) = place.split_once(':')?;
            let line_start: usize =
                repaired.text.split_inclusive('\n').take(line.parse::<usize>().ok()? - 1).map(str::len).sum();
            let within: usize =
                repaired.text[line_start..].chars().take(column.parse::<usize>().ok()? - 1).map(char::len_utf8).sum();
            Some((repaired.original_offset(line_start + within), expected.trim_start_matches("one of ")))
        },
    );
    let Some((offset, expected)) = located else { return SyntaxError { offset: 0, message: error.into() } };
    // Its checks beyond the grammar show up among the expectations, as sentences.
    let is_sentence =
        |item: &&str| item.starts_with(|first: char| first.is_ascii_uppercase()) && item.matches(' ').count() >= 2;
    if let Some(sentence) = expected.split(", ").find(is_sentence) {
        return SyntaxError { offset, message: sentence.into() };
    }
    // A keyword is matched by reading ahead, so the reported place can be some characters late.
    let reads_ahead = expected
        .split(", ")
        .any(|item| item.len() > 1 && item.bytes().all(|byte| byte.is_ascii_uppercase() || byte == b'_'));
    let longest = expected.split(", ").filter(|_| reads_ahead).map(str::len).min().unwrap_or(0);
    match tokens.iter().find(|token| token.end() > offset.saturating_sub(longest)) {
        Some(token) => SyntaxError {
            offset: token.start,
            message: format!("syntax error near {}", token.text.chars().take(40).collect::<String>()),
        },
        None if tokens.is_empty() => SyntaxError { offset: 0, message: "the query is empty".into() },
        None => SyntaxError { offset, message: "the text ends before the query is complete".into() },
    }
}
