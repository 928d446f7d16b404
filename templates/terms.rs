//! How terms look on a page.

use std::borrow::Cow;

use maud::{Markup, html};
use oxrdf::vocab::{rdf, xsd};
use oxrdf::{GraphName, Literal, NamedNode, Term};

use super::{Page, Text};
use crate::vocabulary::XSD;

/// A longer text is folded.
const MOST_SHOWN: usize = 280;

/// Any other scheme, such as `javascript:`, is shown and not linked.
fn is_safe_link(iri: &str) -> bool {
    iri.split_once(':')
        .is_some_and(|(scheme, _)| ["http", "https", "mailto"].iter().any(|safe| scheme.eq_ignore_ascii_case(safe)))
}

impl Page<'_> {
    pub(super) fn name_of<'a>(&'a self, iri: &'a NamedNode) -> Cow<'a, str> {
        let label = self.labels.of(iri.into()).or_else(|| Some(&self.overview.class(iri.as_str())?.label));
        label.map_or_else(|| self.publication.short_name(iri.as_str()), Cow::from)
    }

    pub(super) fn link(&self, iri: &NamedNode, text: &str) -> Markup {
        let target = self.overview.class(iri.as_str()).map_or(iri, |class| &class.page);
        let is_own = self.publication.base().relative(target.as_str()).is_some();
        html! {
            @if is_own || is_safe_link(target.as_str()) {
                a href=(self.href(target)) title=(Text(iri.as_str())) rel=[(!is_own).then_some("noreferrer")] dir="auto" { (Text(text)) }
            } @else {
                span.iri dir="auto" { (text) }
            }
        }
    }

    /// A column is called by its own name, and with `qualified`, by its table's too.
    pub(super) fn property(&self, iri: &NamedNode, qualified: bool) -> Markup {
        let name = match self.overview.column(iri) {
            Some((table, column)) if qualified => format!("{} · {}", table.label, column.label).into(),
            Some((_, column)) => Cow::from(&column.label),
            None => self.publication.short_name(iri.as_str()),
        };
        self.link(iri, &name)
    }

    pub(super) fn term(&self, term: &Term) -> Markup {
        match term {
            Term::NamedNode(iri) => self.link(iri, &self.name_of(iri)),
            Term::BlankNode(blank) => {
                html! { span.blank title=(blank) { (self.labels.of(blank.into()).unwrap_or(&blank.to_string())) } }
            }
            Term::Literal(literal) => html! {
                (text(literal))
                @if let Some(language) = literal.language() {
                    " " small.tag { "@" (language) }
                } @else if ![xsd::STRING, rdf::LANG_STRING].contains(&literal.datatype()) {
                    " " small.tag title=(Text(literal.datatype().as_str())) { (Text(self.datatype(literal.datatype().as_str()))) }
                }
            },
        }
    }

    /// Without the datatype, for a table whose column says it.
    pub(super) fn cell(&self, term: &Term) -> Markup {
        match term {
            Term::Literal(literal) if literal.language().is_none() => text(literal),
            _ => self.term(term),
        }
    }

    pub(super) fn datatype<'a>(&self, iri: &'a str) -> Cow<'a, str> {
        iri.strip_prefix(XSD)
            .filter(|name| !name.is_empty())
            .map_or_else(|| self.publication.short_name(iri), Cow::from)
    }

    pub(super) fn graph_tag(&self, graph: &GraphName) -> Markup {
        match graph {
            GraphName::DefaultGraph => Markup::default(),
            GraphName::NamedNode(iri) => {
                html! { " " small.tag { "in " (self.link(iri, &self.publication.short_name(iri.as_str()))) } }
            }
            GraphName::BlankNode(blank) => html! { " " small.tag { "in " (blank) } },
        }
    }

    pub(super) fn table(&self, caption: &str, names: &[String], rows: &[Vec<Option<Term>>]) -> Markup {
        scrolling(
            caption,
            &html! {
                table.grid {
                    thead { tr { @for name in names { th scope="col" { (name) } } } }
                    tbody { @for row in rows { tr { @for term in row { td { @if let Some(term) = term { (self.term(term)) } } } } } }
                }
            },
        )
    }
}

/// What is wider than the screen scrolls by itself, by keyboard too.
pub fn scrolling(label: &str, content: &Markup) -> Markup {
    html! { div.scroll role="region" aria-label=(label) tabindex="0" { (content) } }
}

fn text(literal: &Literal) -> Markup {
    let (value, language) = (literal.value(), literal.language());
    let cut = (value.len() > MOST_SHOWN).then(|| value.char_indices().nth(MOST_SHOWN)).flatten();
    html! {
        @if let Some((end, _)) = cut {
            details.fold lang=[language] dir="auto" {
                summary { span.start { (value[..value.floor_char_boundary(end * 3 / 4)]) "… " } }
                span.value { (Text(value)) }
            }
        } @else {
            span.value lang=[language] dir="auto" { (Text(value)) }
        }
    }
}
