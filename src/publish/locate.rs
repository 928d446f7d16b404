//! Finds what an address under the base is the document of.

use oxrdf::vocab::rdf;
use oxrdf::{Literal, NamedNode, Term};
use spargebra::algebra::Function;

use super::graph::{self, Graph};
use super::labels::Labels;
use super::overview::Overview;
use super::paging::{self, GRAPH, OBJECT, PREDICATE, SUBJECT, select};
use super::resource::{self, Cursor, Incoming, Topic};
use crate::error::Result;
use crate::output::{Format, Prefixes};
use crate::plan::Provenance;
use crate::query::Request;
use crate::sparql::algebra::{self, Expression, Pattern};
use crate::vocabulary::{FOAF, HYDRA};

pub const ABOUT: &str = "/about";
/// Each resource of a document costs its own look-ups.
const MOST_TOPICS: usize = 20;
/// The next page's address is in a header, and nginx takes 4 KiB of those.
const MOST_CURSOR_BYTES: usize = 600;

pub struct Document {
    pub iri: NamedNode,
    pub topics: Vec<Topic>,
    /// The page that goes on with what this one cuts short.
    pub next: Option<NamedNode>,
}

pub enum Found {
    Document(Document),
    /// A resource that is no document, and the one about it.
    SeeOther(NamedNode),
}

/// Which page of a document is asked for.
#[derive(Default)]
pub struct Position<'a> {
    /// Cursors of incoming links.
    pub after: Vec<&'a str>,
    /// The resource after which the page starts.
    pub from: Option<&'a str>,
    /// The first of the lists that wait until those in `after` have ended.
    pub then: Option<&'a str>,
}

impl Position<'_> {
    pub fn page_of(&self, document: &NamedNode) -> NamedNode {
        let named = |name, value: &str| (name, value.to_owned());
        let (from, then) = (self.from.map(|from| named("from", from)), self.then.map(|then| named("then", then)));
        let after = self.after.iter().map(|cursor| named("after", cursor));
        paging::with_parameters(document, from.into_iter().chain(after).chain(then))
    }
}

pub fn find(
    request: &mut Request<'_>,
    overview: &Overview,
    address: &str,
    position: &Position<'_>,
    labels: &mut Labels,
) -> Result<Option<Found>> {
    let Ok(iri) = NamedNode::new(address) else { return Ok(None) };
    let has_open_fragments = overview.has_open_fragments(address);
    let (mut topics, mut last_topic) =
        with_fragments(request, overview, address, position, labels, has_open_fragments)?;
    let (described, mut is_named) = (address.strip_suffix(ABOUT).filter(|_| topics.is_empty()), true);
    if let Some(resource) = described {
        topics.extend(topic(request, overview, NamedNode::new_unchecked(resource), resource, position, labels)?);
        is_named = overview.may_end_in_about;
    }
    if topics.is_empty() {
        if exists(request, overview, &iri)? {
            return Ok(Some(Found::SeeOther(NamedNode::new_unchecked([address, ABOUT].concat()))));
        }
        // No index finds objects by their start, so they are looked at last.
        if overview.has_open_iris && !has_open_fragments && request.mapping().fixed_fragments(address).is_empty() {
            (topics, last_topic) = with_fragments(request, overview, address, position, labels, true)?;
        }
    } else if is_named && position.from.is_none() {
        // The address is taken by the document, so a resource of that very name is described in it too.
        topics.extend(topic(request, overview, iri.clone(), described.unwrap_or(address), position, labels)?);
    }
    if topics.is_empty() {
        return Ok(None);
    }
    let after_topics = last_topic.map(|last| {
        let from = paging::write_node(&last, request.publication.base());
        Position { from: Some(&from), ..Position::default() }.page_of(&iri)
    });
    let next = more_links(request, &iri, &topics, position)?.or(after_topics);
    Ok(Some(Found::Document(Document { iri, topics, next })))
}

/// The page that goes on with the lists of links that this one cuts short, as many at once as its address can name.
fn more_links(
    request: &mut Request<'_>,
    document: &NamedNode,
    topics: &[Topic],
    position: &Position<'_>,
) -> Result<Option<NamedNode>> {
    let publication = request.publication.clone();
    let written = |lists: &[Incoming]| -> Vec<_> {
        let cursors = lists.iter().filter_map(|links| links.next.as_ref());
        cursors.map(|cursor| (cursor.list(publication.base()), cursor.write(publication.base()))).collect()
    };
    let mut cursors: Vec<_> = topics.iter().flat_map(|topic| written(&topic.incoming)).collect();
    let (mut is_new, mut then) = (position.after.is_empty(), position.then);
    if let Some(first) = then.filter(|_| cursors.is_empty()) {
        for topic in topics {
            cursors.extend(written(&resource::incoming(request, &topic.iri, None, &mut Labels::default())?));
        }
        cursors.retain(|(list, _)| list.as_str() >= first);
        is_new = true;
    }
    cursors.sort();
    let mut taken = cursors.len();
    if is_new {
        let mut bytes = 0;
        let has_room = |(_, cursor): &&(_, String)| {
            bytes += cursor.len();
            bytes - cursor.len() < MOST_CURSOR_BYTES
        };
        taken = cursors.iter().take_while(has_room).count();
        then = cursors.get(taken).map(|(list, _)| list.as_str());
    }
    let after = cursors[..taken].iter().map(|(_, cursor)| cursor.as_str()).collect();
    Ok((taken > 0).then(|| Position { after, from: position.from, then }.page_of(document)))
}

/// The published triples about the resources of a page that the site makes itself, such as a table's columns.
pub fn said_about(request: &mut Request<'_>, overview: &Overview, page: &NamedNode) -> Result<Vec<oxrdf::Quad>> {
    if !overview.has_open_subjects && !overview.has_constant_subjects {
        return Ok(Vec::new());
    }
    let is_page = Expression::Variable(SUBJECT).same_term(Expression::Constant(page.clone().into()));
    let about = |condition| paging::in_any_graph(SUBJECT, PREDICATE, OBJECT).filter(condition);
    let job = request.prepare_for(&format!("said about {page}"), &[], |_| {
        select(Pattern::union([about(has_document(page.as_str())), about(is_page.clone())]))
    })?;
    let mut quads: Vec<_> = request.rows(&job)?.iter().filter_map(|row| paging::quad(row, [None; 4])).collect();
    quads.sort_by_cached_key(ToString::to_string);
    Ok(quads)
}

fn has_document(address: &str) -> Expression {
    let text = Expression::call(Function::Str, [Expression::Variable(SUBJECT)]);
    Expression::call(Function::StrStarts, [text, Expression::Constant(Literal::from(format!("{address}#")).into())])
}

/// The resources `address#…`, and the last if there are more than a page holds.
///
/// Where the data decides the fragment, the data is asked: for subjects, or with `anywhere`, for all terms.
fn with_fragments(
    request: &mut Request<'_>,
    overview: &Overview,
    address: &str,
    position: &Position<'_>,
    labels: &mut Labels,
    anywhere: bool,
) -> Result<(Vec<Topic>, Option<Term>)> {
    let fixed = request.mapping().fixed_fragments(address).into_iter().filter(|_| position.from.is_none());
    let mut resources: Vec<_> =
        fixed.map(|fragment| NamedNode::new_unchecked(format!("{address}#{fragment}"))).collect();
    let mut last = None;
    if overview.has_open_subjects || anywhere {
        let from = position.from.map(|from| paging::read_node(from, "from", request.publication.base())).transpose()?;
        let is_iri = Expression::call(Function::IsIri, [Expression::Variable(SUBJECT)]);
        let named = uses(&SUBJECT.into(), anywhere).filter(is_iri).filter(has_document(address)).distinct([SUBJECT]);
        let job = request.prepare(select(paging::page(named, from.as_ref(), MOST_TOPICS)), false)?;
        let mut rows = request.rows(&job)?;
        last = paging::cut(&mut rows, MOST_TOPICS, |_| Ok(Vec::new()))?;
        for row in rows {
            if let Some(Term::NamedNode(iri)) = &row[SUBJECT.0] {
                resources.extend(Some(iri.clone()).filter(|iri| !resources.contains(iri)));
            }
        }
    }
    let topics =
        resources.into_iter().filter_map(|iri| topic(request, overview, iri, address, position, labels).transpose());
    Ok((topics.collect::<Result<_>>()?, last))
}

/// The quads that have the node as their subject, or with `anywhere`, in any position.
fn uses(node: &algebra::Node, anywhere: bool) -> Pattern {
    let at = |position: usize| {
        let mut others = [PREDICATE, OBJECT, GRAPH].map(algebra::Node::from).to_vec();
        others.insert(position, node.clone());
        let graph = if position == 3 { algebra::Graph::Named(node.clone()) } else { algebra::Graph::All };
        Pattern::Quad(algebra::Quad::published(others[0].clone(), others[1].clone(), others[2].clone(), graph))
    };
    Pattern::union((0..if anywhere { 4 } else { 1 }).map(at))
}

fn topic(
    request: &mut Request<'_>,
    overview: &Overview,
    iri: NamedNode,
    address: &str,
    position: &Position<'_>,
    labels: &mut Labels,
) -> Result<Option<Topic>> {
    let is_constant = request.mapping().is_constant(&iri);
    if !is_constant && !overview.has_open_iris && !request.mapping().may_spell(&iri) {
        return Ok(None);
    }
    let outgoing = resource::outgoing(request, &iri, labels)?;
    // A foreign key may name a row that is missing. That does not make it exist.
    if outgoing.is_empty() && is_row(request, &iri) {
        return Ok(None);
    }
    let cursors: Vec<_> = position
        .after
        .iter()
        .map(|text| Cursor::read(text, address, request.publication.base()))
        .collect::<Result<_>>()?;
    let incoming =
        resource::incoming(request, &iri, Some(cursors.as_slice()).filter(|cursors| !cursors.is_empty()), labels)?;
    let topic = Topic { iri, outgoing, incoming };
    Ok((topic.is_mentioned() || is_constant || is_used(request, &topic.iri)?).then_some(topic))
}

fn is_row(request: &Request<'_>, iri: &NamedNode) -> bool {
    let typed = algebra::Quad::published(iri.clone(), rdf::TYPE.into_owned(), OBJECT, algebra::Graph::Default);
    request.planner().candidates(&typed).iter().any(|(view, _)| view.provenance == Provenance::Table)
}

fn exists(request: &mut Request<'_>, overview: &Overview, iri: &NamedNode) -> Result<bool> {
    if request.mapping().is_constant(iri) {
        return Ok(true);
    }
    Ok((overview.has_open_iris || request.mapping().may_spell(iri)) && is_used(request, iri)?)
}

/// Whether any quad has it, in any position. A row must be a subject.
fn is_used(request: &mut Request<'_>, iri: &NamedNode) -> Result<bool> {
    let anywhere = !is_row(request, iri);
    let job = request.prepare_for(&format!("used {anywhere}"), &[iri.clone().into()], |terms| {
        select(uses(&(&terms[0]).into(), anywhere).first([], 1))
    })?;
    request.ask(&job)
}

impl Document {
    pub fn quads(&self) -> impl Iterator<Item = &oxrdf::Quad> + Clone {
        self.topics.iter().flat_map(Topic::quads)
    }

    /// `page` is this page's own address.
    pub fn to_bytes(&self, page: &NamedNode, format: Format, prefixes: &Prefixes) -> Result<Vec<u8>> {
        let mut graph = Graph::default();
        graph.about(self.iri.clone()).has_all(
            FOAF,
            "primaryTopic",
            self.topics.iter().map(|topic| topic.iri.clone()).filter(|topic| *topic != self.iri),
        );
        graph.about(page.clone()).has_all(HYDRA, "next", self.next.clone());
        graph::to_bytes(self.quads().chain(&graph.quads), format, prefixes)
    }
}
