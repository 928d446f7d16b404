//! The home page: what the dataset is, its classes, and the ways to get it.

use maud::{Markup, html};
use oxrdf::NamedNode;

use super::Page;
use super::diagram::diagram;
use super::layout::route;
use super::listing::values;
use super::terms::scrolling;
use crate::output::Format;
use crate::publish::grouped;
use crate::publish::members::Listing;
use crate::publish::overview::{Class, Size};

pub fn home(page: &Page<'_>, sizes: &[Option<Size>], json_ld: &[u8]) -> Markup {
    let (publication, overview) = (page.publication, page.overview);
    let about = &publication.config().dataset;
    let iri_or_text =
        |value: &String| NamedNode::new(value).map_or_else(|_| html! { (value) }, |iri| page.link(&iri, value));
    let classes = |tables: bool| {
        overview.classes.iter().zip(sizes).filter(move |(class, _)| class.is_table == tables).collect::<Vec<_>>()
    };
    let content = html! {
        header.title {
            h1 { (publication.title()) }
            @if let Some(description) = &about.description { p.lead { (description) } }
            p.quiet.credits {
                @if let Some(publisher) = &about.publisher { span { "Published by " (iri_or_text(publisher)) } }
                @if let Some(license) = &about.license { span { "Licence: " (iri_or_text(license)) } }
            }
            a.button.primary href=(route(publication, "sparql")) { "Query with SPARQL" }
        }
        (cards(page, "Classes", &classes(false)))
        (cards(page, "Tables", &classes(true)))
        @if overview.has_open_predicates { p { a href=(page.href(&Listing::Subjects(None).page(publication.base()))) { "Browse the other resources" } } }
        @if overview.classes.is_empty() && overview.properties.is_empty() && !overview.has_open_predicates { p.quiet { "Nothing is published yet." } }
        @if let Some(diagram) = diagram(page) { h2 { "How they link" } (scrolling("Diagram of the links between classes", &diagram)) }
        @if !overview.properties.is_empty() { h2 { "Properties" } (scrolling("Properties", &properties(page))) }
        h2 { "For tools" }
        dl.facts {
            div { dt { "SPARQL endpoint" } dd { a href=(route(publication, "sparql")) { code { (publication.base().join("sparql").as_str()) } } } }
            div { dt { "The whole dataset" } dd.choices { @for format in Format::GRAPHS { a rel="nofollow" href=(route(publication, &format!("-/dump?format={}", format.name()))) { (format.title()) } " " } } }
            div { dt { "Descriptions" } dd.choices {
                @for (path, name) in [("-/void", "VoID"), ("-/shapes", "SHACL shapes"), ("-/fragments", "Triple Pattern Fragments"), ("sitemap.xml", "Sitemap")] { a href=(route(publication, path)) { (name) } " " }
            } }
        }
    };
    page.document(None, Some(json_ld), &content)
}

fn cards(page: &Page<'_>, heading: &str, classes: &[(&Class, &Option<Size>)]) -> Markup {
    html! {
        @if !classes.is_empty() {
            h2 { (heading) }
            ul.cards { @for (class, size) in classes {
                li id=[class.iri.as_str().split_once('#').filter(|_| class.is_table).map(|(_, name)| name)] {
                    a href=(page.href(&class.page)) dir="auto" { (class.label) }
                    " "
                    span.size { @match size {
                        Some(Size::Exactly(count)) => (grouped(*count)),
                        Some(Size::About(count)) => { "about " (grouped(*count)) },
                        Some(Size::Over(count)) => { "over " (grouped(*count)) },
                        None => {}
                    } }
                    @if let Some(comment) = &class.comment { p.quiet { (comment) } }
                }
            } }
        }
    }
}

fn properties(page: &Page<'_>) -> Markup {
    html! {
        table.grid {
            thead { tr { th scope="col" { "Property" } th scope="col" { "Values" } } }
            tbody { @for property in &page.overview.properties {
                tr {
                    th scope="row" { a href=(page.href(&Listing::Subjects(Some(property.iri.clone())).page(page.publication.base()))) title=(property.iri.as_str()) { (property.label) } }
                    td { (values(page, property)) }
                }
            } }
        }
    }
}
