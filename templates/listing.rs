//! A table's schema page, and the like for a class or a property: what its members have, and a page of them.

use std::collections::HashMap;

use maud::{Markup, html};
use oxrdf::vocab::rdf;
use oxrdf::{NamedNode, Term};

use super::Page;
use super::terms::scrolling;
use crate::publish::members::{Listing, Members};
use crate::publish::overview::{Class, Property};

/// `first` is the first page, if this is a later one.
pub fn listing(
    page: &Page<'_>,
    listing: &Listing,
    members: &Members,
    first: Option<&NamedNode>,
    next: Option<&NamedNode>,
) -> Markup {
    let class = if let Listing::Class(iri) = listing { page.overview.class(iri.as_str()) } else { None };
    let (kind, iri, pattern) = match listing {
        Listing::Class(iri) => (
            if class.is_some_and(|class| class.is_table) { "Table" } else { "Class" },
            Some(iri),
            format!("?resource a {iri}"),
        ),
        Listing::Subjects(Some(iri)) => ("Property", Some(iri), format!("?resource {iri} ?value")),
        Listing::Subjects(None) => ("Loaded data", None, "?resource ?property ?value".into()),
    };
    let title = iri.map_or_else(|| "Other resources".into(), |iri| page.name_of(iri));
    let content = html! {
        header.title {
            p.kinds { span { (kind) } }
            h1 dir="auto" { (title) }
            @if let Some(iri) = iri { p.address { code { (iri.as_str()) } } }
            (page.query_link(format!("SELECT * WHERE {{\n  {pattern} .\n}}\nLIMIT 100\n"), "Query"))
        }
        @if let Some(comment) = class.and_then(|class| class.comment.as_ref()) { p.lead { (comment) } }
        @if let Some(class) = class.filter(|class| first.is_none() && !class.properties.is_empty()) { (properties(page, class)) }
        h2 { @if kind == "Table" { "Rows" } @else { "Resources" } }
        @if members.nodes.is_empty() { p.quiet { "There are none." } } @else { (rows(page, class, members)) }
        nav.pager aria-label="Pages" {
            @if let Some(first) = first { a.button href=(page.href(first)) { "First page" } }
            @if let Some(next) = next { a.button rel="next" href=(page.href(next)) { "Next page" } }
        }
    };
    page.document(Some(&title), None, &content)
}

fn properties(page: &Page<'_>, class: &Class) -> Markup {
    let has_comments = class.properties.iter().any(|property| property.comment.is_some());
    let table = html! {
        table.grid {
            thead { tr {
                th scope="col" { "Name" }
                th scope="col" { "Values" }
                @if class.is_table { th scope="col" { "In the database" } }
                @if has_comments { th scope="col" { "Comment" } }
            } }
            tbody { @for property in &class.properties {
                tr id=[property.iri.as_str().split_once('#').filter(|_| class.is_table).map(|(_, name)| name)] {
                    th scope="row" { (page.link(&property.iri, &property.label)) @if property.column.as_ref().is_some_and(|column| column.is_key) { " " small.badge { "key" } } }
                    td { (values(page, property)) }
                    @if let Some(column) = &property.column { td.quiet { code { (column.declared) } @if column.is_required { ", required" } } }
                    @if has_comments { td { (property.comment.as_deref().unwrap_or_default()) } }
                }
            } }
        }
    };
    html! { h2 { @if class.is_table { "Columns" } @else { "Properties" } } (scrolling("Properties", &table)) }
}

pub fn values(page: &Page<'_>, property: &Property) -> Markup {
    html! {
        @for target in &property.targets { span.nowrap { "→ " (page.term(&target.clone().into())) } " " }
        @if property.is_link && property.targets.is_empty() { "link " }
        (property.datatypes.iter().map(|datatype| page.datatype(datatype.as_str())).collect::<Vec<_>>().join(", "))
    }
}

fn rows(page: &Page<'_>, class: Option<&Class>, members: &Members) -> Markup {
    let mut columns: Vec<_> = class.iter().flat_map(|class| &class.properties).map(|property| &property.iri).collect();
    let mut cells: HashMap<(Term, &NamedNode), Vec<&Term>> = HashMap::new();
    for quad in &members.quads {
        let is_new = !columns.contains(&&quad.predicate)
            && class.is_none_or(|class| !class.is_table && quad.predicate != rdf::TYPE);
        columns.extend(is_new.then_some(&quad.predicate));
        cells.entry((quad.subject.clone().into(), &quad.predicate)).or_default().push(&quad.object);
    }
    let table = html! {
        table.grid.rows {
            thead { tr { th scope="col" { "Resource" } @for column in &columns { th scope="col" { (page.property(column, false)) } } } }
            tbody { @for node in &members.nodes {
                tr {
                    th scope="row" { (page.term(node)) }
                    @for &column in &columns {
                        td { @for (place, term) in cells.get(&(node.clone(), column)).into_iter().flatten().enumerate() { @if place > 0 { ", " } (page.cell(term)) } }
                    }
                }
            } }
        }
    };
    scrolling("Resources", &table)
}
