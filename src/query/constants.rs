//! Finds the constants in a query's text without parsing it, so that a cached plan can be found by the rest.

use std::ops::Range;

use oxiri::Iri;
use oxrdf::vocab::xsd;
use oxrdf::{Literal, NamedNode, Term};

use crate::sparql::scan::{Kind, Token};

const COMPARISONS: [&str; 6] = ["=", "!=", "<", "<=", ">", ">="];

/// The IRIs and literals that stand where any IRI could stand instead, with the places of their tokens. It need not find them all.
pub fn constants(tokens: &[Token<'_>], base: &str) -> Vec<(Range<usize>, Term)> {
    let mut reader = Prologue { base: Iri::parse_unchecked(base.to_owned()), prefixes: Vec::new() };
    let Some(start) = reader.read(tokens) else { return Vec::new() };
    let (mut found, mut brackets, mut place) = (Vec::new(), Vec::new(), start);
    while let Some(token) = tokens.get(place) {
        if token.opens() {
            brackets.push(token.text);
        } else if token.closes() {
            brackets.pop();
        }
        let (term, length) = reader.term(&tokens[place..]).map_or((None, 1), |(term, length)| (Some(term), length));
        let (before, after) = (&tokens[place.saturating_sub(1)], tokens.get(place + length).unwrap_or(token));
        let is_placed_well = match &term {
            Some(Term::NamedNode(_)) => {
                !before.is_any(&["^^", "FROM", "NAMED", "SERVICE", "SILENT", "GRAPH"]) && !after.is("(")
            }
            // A function's argument is often what decides its SQL, as a pattern does.
            Some(_)
                if before.is_any(&["+", "-", "LIMIT", "OFFSET"]) || tokens[place.saturating_sub(2)].is("SEPARATOR") =>
            {
                false
            }
            _ => brackets.last() == Some(&"{") || before.is_any(&COMPARISONS) || after.is_any(&COMPARISONS),
        };
        found.extend(term.filter(|_| is_placed_well).map(|term| (place..place + length, term)));
        place += length;
    }
    found
}

/// The query without its comments and its layout, and with other terms in some places, which must be in order.
pub fn respelt(text: &str, tokens: &[Token<'_>], others: impl IntoIterator<Item = (Range<usize>, Term)>) -> String {
    let (mut out, mut others) = (String::with_capacity(text.len() + 64), others.into_iter().peekable());
    let (mut place, mut end) = (0, 0);
    while let Some(token) = tokens.get(place) {
        let gap = &text[end..token.start];
        out.extend(
            (!gap.is_empty()).then(|| if gap.bytes().any(|byte| byte == b'\n' || byte == b'\r') { '\n' } else { ' ' }),
        );
        if let Some((places, term)) = others.next_if(|(places, _)| places.start == place) {
            out.push_str(&term.to_string());
            place = places.end;
        } else {
            out.push_str(token.text);
            place += 1;
        }
        end = tokens[place - 1].end();
    }
    out
}

struct Prologue<'a> {
    base: Iri<String>,
    prefixes: Vec<(&'a str, &'a str)>,
}

impl<'a> Prologue<'a> {
    /// Gives the place after the declarations; none if the base changes midway, which is left to the parser.
    fn read(&mut self, tokens: &[Token<'a>]) -> Option<usize> {
        let mut place = 0;
        loop {
            match &tokens[place..] {
                [keyword, name, iri, ..] if keyword.is("PREFIX") && iri.kind == Kind::Iri => {
                    self.prefixes.push((name.text, iri.text))
                }
                [keyword, iri, ..] if keyword.is("BASE") && place == 0 => {
                    self.base = Iri::parse_unchecked(self.iri(iri)?.into_string())
                }
                rest => return rest.first().is_some_and(|first| !first.is_any(&["PREFIX", "BASE"])).then_some(place),
            }
            place += if tokens[place].is("BASE") { 2 } else { 3 };
        }
    }

    fn iri(&self, token: &Token<'_>) -> Option<NamedNode> {
        let resolve = |written: &str| Some(self.base.resolve(&written[1..written.len() - 1]).ok()?.into_inner());
        let iri = match token.kind {
            Kind::Iri => resolve(token.text)?,
            Kind::PrefixedName if !token.text.contains('\\') => {
                let (prefix, local) = token.text.split_at(token.text.find(':')? + 1);
                let namespace = self.prefixes.iter().rfind(|(name, _)| *name == prefix)?.1;
                // Most namespaces are absolute, and most names are a vocabulary's. Neither needs the cost of parsing.
                if namespace.starts_with("<http")
                    && namespace[5..].trim_start_matches('s').starts_with("://")
                    && !namespace.contains('\\')
                {
                    [&namespace[1..namespace.len() - 1], local].concat()
                } else {
                    resolve(namespace)? + local
                }
            }
            _ => return None,
        };
        Some(NamedNode::new_unchecked(iri))
    }

    /// The term that the tokens start with, and how many they are.
    fn term(&self, tokens: &[Token<'_>]) -> Option<(Term, usize)> {
        let first = &tokens[0];
        let (literal, length) = match first.kind {
            Kind::Number if first.text.contains(['e', 'E']) => return None,
            Kind::Number => (
                Literal::new_typed_literal(
                    first.text,
                    if first.text.contains('.') { xsd::DECIMAL } else { xsd::INTEGER },
                ),
                1,
            ),
            Kind::String => {
                let text =
                    Some(&first.text[1..first.text.len() - 1]).filter(|text| !text.contains(['\\', '"', '\'']))?;
                match &tokens[1..] {
                    [tag, ..] if tag.kind == Kind::LanguageTag => {
                        (Literal::new_language_tagged_literal(text, &tag.text[1..]).ok()?, 2)
                    }
                    [marks, datatype, ..] if marks.is("^^") => {
                        (Literal::new_typed_literal(text, self.iri(datatype)?), 3)
                    }
                    _ => (Literal::new_simple_literal(text), 1),
                }
            }
            _ => return Some((self.iri(first)?.into(), 1)),
        };
        Some((literal.into(), length))
    }
}
