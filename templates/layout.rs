//! The frame around every page, and the files that it loads.

use std::borrow::Cow;
use std::sync::LazyLock;

use maud::{DOCTYPE, Markup, PreEscaped, Render, html};
use oxrdf::NamedNode;

use super::{Page, Text};
use crate::output::Format;
use crate::publish::paging::with_parameters;
use crate::query::Publication;
use crate::quick_text::text_of;
use crate::xsd::text::Hash;

pub struct Asset {
    name: &'static str,
    pub media_type: &'static str,
    pub text: &'static str,
}

const FOLDER: &str = "-/static/";
static ASSETS: [Asset; 3] = [
    Asset { name: "style.css", media_type: "text/css", text: include_str!("../static/style.css") },
    Asset { name: "editor.js", media_type: "text/javascript", text: include_str!("../static/editor.js") },
    Asset { name: "icon.svg", media_type: "image/svg+xml", text: include_str!("../static/icon.svg") },
];

impl Asset {
    pub fn at(path: &str) -> Option<&'static Self> {
        ASSETS.iter().find(|asset| path.strip_prefix(FOLDER) == Some(asset.name))
    }
}

pub fn asset(publication: &Publication, name: &str) -> impl Render {
    static VERSION: LazyLock<String> =
        LazyLock::new(|| Hash::Md5.of(&ASSETS.iter().map(|asset| asset.text).collect::<String>())[..8].into());
    Text([&home(publication), FOLDER, name, "?v=", &VERSION].concat())
}

/// `path` is ASCII.
pub fn route(publication: &Publication, path: &str) -> impl Render + use<> {
    Text([&home(publication), path].concat())
}

fn home(publication: &Publication) -> Cow<'_, str> {
    publication.base().href(publication.base().as_str())
}

/// JSON for a script element, which a `<` in it could otherwise close.
pub fn script_data(json: &str) -> PreEscaped<Cow<'_, str>> {
    PreEscaped(if json.contains('<') { json.replace('<', "\\u003c").into() } else { json.into() })
}

pub fn layout(publication: &Publication, title: Option<&str>, head: &Markup, content: &Markup) -> Markup {
    html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { @if let Some(title) = title { (title) " · " } (publication.title()) }
                link rel="stylesheet" href=(asset(publication, "style.css"));
                link rel="icon" href=(asset(publication, "icon.svg"));
                (head)
            }
            body {
                a.skip href="#main" { "Skip to content" }
                header.site {
                    a.brand href=(route(publication, "")) { img src=(asset(publication, "icon.svg")) alt="" width="22" height="22"; (publication.title()) }
                    nav aria-label="Site" { a href=(route(publication, "sparql")) { "SPARQL" } }
                }
                main #main { (content) }
            }
        }
    }
}

impl Page<'_> {
    pub(super) fn href<'a>(&self, iri: &'a NamedNode) -> Text<Cow<'a, str>> {
        Text(self.publication.base().href(iri.as_str()))
    }

    /// A page that is also available as RDF. `json_ld` is embedded for search engines.
    pub(super) fn document(&self, title: Option<&str>, json_ld: Option<&[u8]>, content: &Markup) -> Markup {
        let start = self.href(&with_parameters(self.address, [("format", String::new())])).render();
        let head = html! {
            @for format in Format::GRAPHS { link rel="alternate" type=(Text(format.media_type())) href={ (start) (Text(format.name())) }; }
            @if let Some(json_ld) = json_ld { script type="application/ld+json" { (script_data(&text_of(json_ld))) } }
        };
        let content = html! {
            (content)
            footer { "This page as " @for format in Format::GRAPHS { a href={ (start) (Text(format.name())) } rel="nofollow" { (Text(format.title())) } " " } }
        };
        layout(self.publication, title, &head, &content)
    }

    pub(super) fn query_link(&self, query: String, text: &str) -> Markup {
        html! { a.button rel="nofollow" href=(self.href(&with_parameters(&self.publication.base().join("sparql"), [("query", query)]))) { (Text(text)) } }
    }
}
