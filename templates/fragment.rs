//! A Triple Pattern Fragment, with the form that asks for another.

use maud::{Markup, html};
use oxrdf::{GraphName, Term};

use super::Page;
use super::layout::route;
use crate::publish::fragments::{Fragment, POSITIONS};
use crate::publish::grouped;

pub fn fragment(page: &Page<'_>, values: [Option<&str>; 4], fragment: &Fragment) -> Markup {
    let width = if fragment.quads.iter().all(|quad| quad.graph_name.is_default_graph()) { 3 } else { 4 };
    let row = |quad: &oxrdf::Quad| {
        let graph = if let GraphName::NamedNode(iri) = &quad.graph_name { Some(iri.clone().into()) } else { None };
        [Some(Term::from(quad.subject.clone())), Some(quad.predicate.clone().into()), Some(quad.object.clone()), graph]
            [..width]
            .to_vec()
    };
    let content = html! {
        h1 { "Triple Pattern Fragments" }
        form.pattern action=(route(page.publication, "-/fragments")) {
            @for (name, value) in POSITIONS.iter().zip(values) { label { (name) input name=(name) value=[value] spellcheck="false" placeholder="any"; } }
            button.primary type="submit" { "Find" }
        }
        p.quiet { @if fragment.count != fragment.quads.len() as u64 { "About " } (grouped(fragment.count)) " matches" }
        (page.table("Matches", &POSITIONS.map(String::from)[..width], &fragment.quads.iter().map(row).collect::<Vec<_>>()))
        @if let Some(next) = &fragment.next { nav.pager aria-label="Pages" { a.button rel="next" href=(page.href(next)) { "Next page" } } }
    };
    page.document(Some("Triple Pattern Fragments"), None, &content)
}
