//! A resource's page: what it says, and what points at it.

use maud::{Markup, html};
use oxrdf::vocab::rdf;
use oxrdf::{NamedNode, NamedOrBlankNode, Quad, Term};

use super::{Page, Text};
use crate::publish::locate::{Document, Position};
use crate::publish::resource::{Cursor, Incoming, Topic};

/// Blank nodes are shown inside what points at them, to this depth. That also ends cycles.
const MOST_DEPTH: usize = 3;

pub fn resource(page: &Page<'_>, document: &Document, json_ld: &[u8]) -> Markup {
    let title = if let [only] = document.topics.as_slice() {
        page.name_of(&only.iri)
    } else {
        page.publication.short_name(document.iri.as_str())
    };
    let content = html! {
        @for topic in &document.topics { (article(page, topic)) }
        @if let Some(next) = &document.next { nav.pager aria-label="Pages" { a.button rel="next" href=(page.href(next)) { "Next page" } } }
    };
    page.document(Some(&title), Some(json_ld), &content)
}

fn article(page: &Page<'_>, topic: &Topic) -> Markup {
    let subject = NamedOrBlankNode::from(topic.iri.clone());
    let classes = topic.outgoing.iter().filter(|quad| quad.subject == subject && quad.predicate == rdf::TYPE);
    let has_links = |links: &&Incoming| !links.quads.is_empty();
    html! {
        article id=[topic.iri.as_str().split_once('#').map(|(_, fragment)| fragment)] {
            header.title {
                p.kinds { @for quad in classes { span { (page.term(&quad.object)) (page.graph_tag(&quad.graph_name)) } " " } }
                h1 dir="auto" { (Text(page.name_of(&topic.iri))) }
                p.address { code { (Text(topic.iri.as_str())) } }
                (page.query_link(format!("SELECT ?property ?value WHERE {{\n  {} ?property ?value .\n}}\n", topic.iri), "Query this resource"))
            }
            (facts(page, &subject, &topic.outgoing, 0))
            @if topic.incoming.iter().any(|links| has_links(&links)) {
                h2 { "Linked from" }
                dl.facts { @for links in topic.incoming.iter().filter(has_links) { (incoming(page, links)) } }
            }
        }
    }
}

fn facts(page: &Page<'_>, subject: &NamedOrBlankNode, quads: &[Quad], depth: usize) -> Markup {
    let own: Vec<_> =
        quads.iter().filter(|quad| quad.subject == *subject && (depth > 0 || quad.predicate != rdf::TYPE)).collect();
    html! {
        @if !own.is_empty() {
            dl.facts {
                @for values in own.chunk_by(|a, b| a.predicate == b.predicate) {
                    div {
                        dt { (page.property(&values[0].predicate, false)) }
                        @for quad in values {
                            dd {
                                @match &quad.object {
                                    Term::BlankNode(blank) if depth < MOST_DEPTH && quads.iter().any(|other| other.subject == blank.clone().into()) => (facts(page, &blank.clone().into(), quads, depth + 1)),
                                    object => (page.term(object)),
                                }
                                (page.graph_tag(&quad.graph_name))
                            }
                        }
                    }
                }
            }
        }
    }
}

fn incoming(page: &Page<'_>, links: &Incoming) -> Markup {
    let mut quads: Vec<_> = links.quads.iter().collect();
    quads.sort_by_key(|quad| &quad.predicate);
    html! {
        @for group in quads.chunk_by(|a, b| a.predicate == b.predicate) {
            div {
                dt { (page.property(&group[0].predicate, true)) " " small.badge { (group.len()) @if links.next.is_some() { "+" } } }
                dd {
                    ul.links { @for quad in group { li { (page.term(&quad.subject.clone().into())) (page.graph_tag(&quad.graph_name)) } } }
                    @if let Some(cursor) = &links.next { a.more href=(page.href(&continued(page, cursor))) { "More of these" } }
                }
            }
        }
    }
}

/// The page that goes on with one list alone.
fn continued(page: &Page<'_>, cursor: &Cursor) -> NamedNode {
    let (document, query) = page.address.as_str().split_once('?').unwrap_or((page.address.as_str(), ""));
    let from = url::form_urlencoded::parse(query.as_bytes()).find(|(name, _)| name == "from").map(|(_, from)| from);
    let after = cursor.write(page.publication.base());
    Position { after: vec![&after], from: from.as_deref(), then: None }.page_of(&NamedNode::new_unchecked(document))
}
