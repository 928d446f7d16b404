//! Respells the valid SPARQL that spargebra 0.4 refuses or parses in exponential time.
//!
//! What has no other spelling becomes a call of a private function, which lowering turns back.

use std::collections::HashSet;
use std::ops::Range;

use super::scan::{Kind, Token, closing};

pub const PRIVATE: &str = "urn:stemgraph:syntax:";
/// Starts the name of a variable that stands for a blank node label.
pub const BLANK_VARIABLE: &str = "_\u{B7}";

/// A text with some ranges replaced, which knows where its places were.
pub struct Repaired {
    pub text: String,
    edits: Vec<Edit>,
}

type Edit = (Range<usize>, String);

impl Repaired {
    pub fn new(text: &str, tokens: &[Token<'_>], blanks_as_variables: bool) -> Self {
        let mut edits: Vec<Edit> = Vec::new();
        respell_tokens(tokens, &mut edits);
        wrap_renamed_keys(tokens, &mut edits);
        hide_earlier_aliases(tokens, &mut edits);
        if blanks_as_variables {
            replace_blank_labels(tokens, &mut edits);
        }
        edits.sort_by_key(|(range, _)| range.start);
        edits.dedup_by(|later, earlier| later.0.start < earlier.0.end);
        let (mut repaired, mut done) = (String::with_capacity(text.len()), 0);
        for (range, replacement) in &edits {
            repaired.extend([&text[done..range.start], replacement]);
            done = range.end;
        }
        Self { text: repaired + &text[done..], edits }
    }

    pub fn original_offset(&self, mut offset: usize) -> usize {
        for (range, replacement) in &self.edits {
            if offset < range.start + replacement.len() {
                return offset.min(range.start);
            }
            offset = offset - replacement.len() + range.len();
        }
        offset
    }
}

fn respell_tokens(tokens: &[Token<'_>], edits: &mut Vec<Edit>) {
    let mut in_service = 0..0;
    for (place, token) in tokens.iter().enumerate() {
        let follows_operand = place > 0 && (tokens[place - 1].kind != Kind::Punctuation || tokens[place - 1].closes());
        if token.is("SERVICE") && !in_service.contains(&place) {
            in_service = place
                ..(place..tokens.len())
                    .find(|&open| tokens[open].is("{"))
                    .and_then(|open| closing(tokens, open))
                    .unwrap_or(place);
        }
        let replacement = match token.kind {
            Kind::Word if token.is_any(&["true", "false"]) => token.text.to_ascii_lowercase(),
            // Another endpoint would not know the private function.
            Kind::Word if token.is_any(&["REPLACE", "SUBSTR", "REGEX"]) && !in_service.contains(&place) => {
                format!(" <{PRIVATE}{}>", token.text.to_ascii_lowercase())
            }
            // `!()` excludes no predicate.
            Kind::Punctuation
                if token.is(")") && place > 1 && tokens[place - 1].is("(") && tokens[place - 2].is("!") =>
            {
                format!("<{PRIVATE}none>)")
            }
            Kind::PrefixedName if token.text.matches('.').count() > 1 => {
                let (prefix, local) = token.text.split_once(':').unwrap_or_default();
                format!("{prefix}:{}", local.replace("\\.", ".").replace('.', "\\."))
            }
            // The grammar reads `?a<(?b>` as an IRI. The parser would go back and read brackets that the limits never saw.
            Kind::Iri
                if follows_operand
                    && token.text.contains(['(', '&', '\'', '+', '*'])
                    && token.text.as_bytes()[1].is_ascii()
                    && !token.text.starts_with("<\\") =>
            {
                format!("<\\u{:04X}{}", token.text.as_bytes()[1], &token.text[2..])
            }
            _ => continue,
        };
        edits.push((token.range(), replacement));
    }
}

/// `GROUP BY (?s AS ?k)` parses only as `(COALESCE(?s) AS ?k)`.
fn wrap_renamed_keys(tokens: &[Token<'_>], edits: &mut Vec<Edit>) {
    let mut in_group_by = false;
    for window in tokens.windows(3) {
        in_group_by = window[0].is("GROUP") || in_group_by && !window[0].is_any(&["}", "HAVING", "ORDER"]);
        if in_group_by && window[0].is("(") && window[1].kind == Kind::Variable && window[2].is("AS") {
            edits.push((window[1].range(), format!("COALESCE({})", window[1].text)));
        }
    }
}

/// With aggregates, `SELECT (… AS ?a) (?a + 1 AS ?b)` is refused because `?a` is not a group key.
fn hide_earlier_aliases(tokens: &[Token<'_>], edits: &mut Vec<Edit>) {
    for select in (0..tokens.len()).filter(|&place| tokens[place].is("SELECT")) {
        let (mut aliases, mut depth) = (HashSet::new(), 0_isize);
        for place in select + 1..tokens.len() {
            let token = &tokens[place];
            depth += isize::from(token.opens()) - isize::from(token.closes());
            if token.is_any(&["{", "SELECT"]) {
                break;
            }
            if token.kind != Kind::Variable || depth == 0 {
                continue;
            }
            let name = &token.text[1..];
            if tokens[place - 1].is("AS") {
                aliases.insert(name);
            } else if aliases.contains(name) && tokens[place - 2].is("BOUND") {
                edits.push((tokens[place - 2].start..token.end(), format!(" <{PRIVATE}bound>(\"{name}\"")));
            } else if aliases.contains(name) {
                edits.push((token.range(), format!(" <{PRIVATE}variable>(\"{name}\")")));
            }
        }
    }
}

fn replace_blank_labels(tokens: &[Token<'_>], edits: &mut Vec<Edit>) {
    let template = tokens.windows(2).position(|pair| pair[0].is("CONSTRUCT") && pair[1].is("{"));
    let start = template.and_then(|keyword| closing(tokens, keyword + 1)).unwrap_or(0);
    for token in tokens[start..].iter().filter(|token| token.kind == Kind::BlankNode) {
        edits.push((token.range(), format!("?{BLANK_VARIABLE}{}", hex::encode(&token.text[2..]))));
    }
}
