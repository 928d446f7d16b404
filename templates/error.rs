//! The page for a request that failed.

use maud::{Markup, html};

use super::layout::{layout, route};
use crate::query::Publication;

pub fn error(publication: &Publication, status: u16, reason: &str, message: &str) -> Markup {
    let mut characters = message.chars();
    let content = html! {
        header.title {
            p.kinds { span { "Error " (status) } }
            h1 { (reason) }
        }
        p.lead { @if let Some(first) = characters.next() { (first.to_uppercase()) } (characters.as_str()) @if !message.ends_with('?') { "." } }
        nav.pager aria-label="Where to go" {
            a.button.primary href=(route(publication, "")) { "See what is published" }
            a.button href=(route(publication, "sparql")) { "Search with SPARQL" }
        }
    };
    layout(publication, Some(reason), &html! {}, &content)
}
