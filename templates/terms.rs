//! How terms look on a page.

use maud::{Markup, html};
use oxrdf::vocab::{rdf, xsd};
use oxrdf::{GraphName, Literal, NamedNode, Term};

use super::{Page, Text};

/// A longer text is folded.
const MOST_SHOWN: usize = 280;

/// Any other scheme, such as `javascript:`, is shown and not linked.
fn is_safe_link(iri: &str) -> bool {
    iri.split_once(':')
        .is_some_and(|(scheme, _)| ["http", "https", "mailto"].iter().any(|safe| scheme.eq_ignore_ascii_case(safe)))
}

impl Page<'_> {
    pub(super) fn name_of(&self, node: &Term) -> String {
        match (self.labels.of(node), node) {
            (Some(label), _) => label.into(),
            (None, Term::NamedNode(iri)) => self
                .overview
                .class(iri.as_str())
                .map_or_else(|| self.publication.short_name(iri.as_str()), |class| class.label.clone()),
            (None, _) => "unnamed".into(),
        }
    }

    pub(super) fn link(&self, iri: &NamedNode, text: &str) -> Markup {
        let target = self.overview.class(iri.as_str()).map_or(iri, |class| &class.page);
        let is_own = self.publication.base().relative(target.as_str()).is_some();
        html! {
            @if is_own || is_safe_link(target.as_str()) {
                a href=(Text(self.href(target))) title=(Text(iri.as_str())) rel=[(!is_own).then_some("noreferrer")] dir="auto" { (Text(text)) }
            } @else {
                span.iri dir="auto" { (text) }
            }
        }
    }

    /// A column is called by its own name, and with `qualified`, by its table's too.
    pub(super) fn property(&self, iri: &NamedNode, qualified: bool) -> Markup {
        let table = self
            .publication
            .base()
            .relative(iri.as_str())
            .and_then(|rest| self.publication.stem.table_at(rest.split_once('#')?.0))
            .filter(|_| self.publication.shows_stem());
        let column = table.and_then(|table| {
            Some((
                table,
                table.names(&table.properties.iter().find(|property| property.iri == *iri)?.columns).join(", "),
            ))
        });
        let name = match column {
            Some((table, column)) if qualified => format!("{} · {column}", table.label),
            Some((_, column)) => column,
            None => self.publication.short_name(iri.as_str()),
        };
        self.link(iri, &name)
    }

    pub(super) fn term(&self, term: &Term) -> Markup {
        match term {
            Term::NamedNode(iri) => self.link(iri, &self.name_of(term)),
            Term::BlankNode(blank) => {
                html! { span.blank title=(blank) { (self.labels.of(term).unwrap_or(&blank.to_string())) } }
            }
            Term::Literal(literal) => html! { (text(literal)) (self.tag(literal)) },
        }
    }

    /// Without the datatype, for a table whose column says it.
    pub(super) fn cell(&self, term: &Term) -> Markup {
        match term {
            Term::Literal(literal) if literal.language().is_none() => text(literal),
            _ => self.term(term),
        }
    }

    fn tag(&self, literal: &Literal) -> Markup {
        html! {
            @if let Some(language) = literal.language() {
                " " small.tag { "@" (language) }
            } @else if ![xsd::STRING, rdf::LANG_STRING].contains(&literal.datatype()) {
                " " small.tag title=(Text(literal.datatype().as_str())) { (self.datatype(literal.datatype().as_str())) }
            }
        }
    }

    pub(super) fn datatype(&self, iri: &str) -> String {
        let name = self.publication.short_name(iri);
        name.strip_prefix("xsd:").unwrap_or(&name).into()
    }

    pub(super) fn graph_tag(&self, graph: &GraphName) -> Markup {
        html! {
            @match graph {
                GraphName::DefaultGraph => {}
                GraphName::NamedNode(iri) => { " " small.tag { "in " (self.link(iri, &self.publication.short_name(iri.as_str()))) } }
                GraphName::BlankNode(blank) => { " " small.tag { "in " (blank) } }
            }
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
    html! {
        @if let Some((end, _)) = value.char_indices().nth(MOST_SHOWN) {
            details.fold lang=[language] dir="auto" {
                summary { span.start { (value[..value.floor_char_boundary(end * 3 / 4)]) "… " } }
                span.value { (value) }
            }
        } @else {
            span.value lang=[language] dir="auto" { (Text(value)) }
        }
    }
}
