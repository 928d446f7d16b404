//! A graph that is meant for tools, shown as its text.

use maud::{Markup, html};

use super::Page;

pub fn source(page: &Page<'_>, title: &str, text: &str) -> Markup {
    page.document(Some(title), None, &html! { h1 { (title) } pre tabindex="0" { (text) } })
}
