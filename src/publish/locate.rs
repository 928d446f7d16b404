//! Finds what an address under the base is the document of.

use oxrdf::vocab::rdf;
use oxrdf::{Literal, NamedNode, Term};
use spargebra::algebra::Function;

use super::Graph;
use super::overview::Overview;
use super::paging::{self, OBJECT, PREDICATE, SUBJECT, select};
use super::resource::{self, Cursor, Topic};
use crate::error::Result;
use crate::plan::Provenance;
use crate::query::Request;
use crate::sparql::algebra::{self, Expression, Pattern};
use crate::stem::Base;
use crate::vocabulary::{FOAF, HYDRA};

pub const ABOUT: &str = "/about";
/// Each resource of a document costs its own look-ups.
const MOST_TOPICS: usize = 20;

pub struct Document {
    pub iri: NamedNode,
    pub topics: Vec<Topic>,
    /// The last topic, if the document has more resources with a fragment than one page holds.
    pub last_topic: Option<Term>,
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
}

pub fn find(
    request: &mut Request<'_>,
    overview: &Overview,
    address: &str,
    position: &Position<'_>,
) -> Result<Option<Found>> {
    let Ok(iri) = NamedNode::new(address) else { return Ok(None) };
    let (resources, last_topic) = with_fragments(request, overview, address, position)?;
    let mut topics = Vec::new();
    for resource in resources {
        topics.extend(topic(request, overview, resource, address, position)?);
    }
    if let (Some(resource), true) = (address.strip_suffix(ABOUT), topics.is_empty()) {
        topics.extend(topic(request, overview, NamedNode::new_unchecked(resource), resource, position)?);
    } else if !topics.is_empty() && position.from.is_none() {
        // The address is taken by the document, so a resource of that very name is described in it too.
        topics.extend(topic(request, overview, iri.clone(), address, position)?);
    }
    match topics.is_empty() {
        true => Ok(exists(request, overview, &iri)?
            .then(|| Found::SeeOther(NamedNode::new_unchecked([address, ABOUT].concat())))),
        false => Ok(Some(Found::Document(Document { iri, topics, last_topic }))),
    }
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

/// The IRIs `address#…` that may exist. Where the data decides the fragment, the data is asked.
fn with_fragments(
    request: &mut Request<'_>,
    overview: &Overview,
    address: &str,
    position: &Position<'_>,
) -> Result<(Vec<NamedNode>, Option<Term>)> {
    let fixed = request.mapping().fixed_fragments(address).into_iter().filter(|_| position.from.is_none());
    let mut resources: Vec<_> =
        fixed.map(|fragment| NamedNode::new_unchecked(format!("{address}#{fragment}"))).collect();
    if !overview.has_open_subjects {
        return Ok((resources, None));
    }
    let from = position.from.map(|from| paging::read_node(from, "from", request.publication.base())).transpose()?;
    let any = Pattern::Quad(algebra::Quad::published(SUBJECT, PREDICATE, OBJECT, algebra::Graph::All));
    let job = request.prepare(
        select(paging::page(any.filter(has_document(address)).distinct([SUBJECT]), from.as_ref(), MOST_TOPICS)),
        false,
    )?;
    let mut rows = request.rows(&job)?;
    let last = paging::cut(&mut rows, MOST_TOPICS, |_| Ok(Vec::new()))?;
    for row in rows {
        if let Some(Term::NamedNode(iri)) = &row[SUBJECT.0] {
            resources.extend(Some(iri.clone()).filter(|iri| !resources.contains(iri)));
        }
    }
    Ok((resources, last))
}

fn topic(
    request: &mut Request<'_>,
    overview: &Overview,
    iri: NamedNode,
    address: &str,
    position: &Position<'_>,
) -> Result<Option<Topic>> {
    let is_constant = request.mapping().is_constant(&iri);
    if !is_constant && !overview.has_open_iris && !request.mapping().may_spell(&iri) {
        return Ok(None);
    }
    let outgoing = resource::outgoing(request, &iri)?;
    // A foreign key may name a row that is missing. That does not make it exist.
    if outgoing.is_empty() && is_row(request, &iri) {
        return Ok(None);
    }
    let cursors: Vec<_> = position
        .after
        .iter()
        .map(|text| Cursor::read(text, address, request.publication.base()))
        .collect::<Result<_>>()?;
    let incoming = resource::incoming(request, &iri, Some(cursors.as_slice()).filter(|cursors| !cursors.is_empty()))?;
    let topic = Topic { iri, outgoing, incoming };
    Ok((topic.is_mentioned() || is_constant || overview.has_open_iris && is_used(request, &topic.iri)?)
        .then_some(topic))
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
    let positions = if is_row(request, iri) { 1 } else { 4 };
    let job = request.prepare_for(&format!("used {positions}"), &[iri.clone().into()], |terms| {
        let at = |position: usize| {
            let [subject, predicate, object] = std::array::from_fn(|place| {
                if place == position { (&terms[0]).into() } else { algebra::Node::from(algebra::Variable(place)) }
            });
            let graph = if position == 3 { algebra::Graph::Named((&terms[0]).into()) } else { algebra::Graph::All };
            Pattern::Quad(algebra::Quad::published(subject, predicate, object, graph))
        };
        select(Pattern::union((0..positions).map(at)).first([], 1))
    })?;
    request.ask(&job)
}

impl Document {
    /// The page that goes on with every list that this one cuts short.
    pub fn next(&self, page: &NamedNode, base: &Base) -> Option<NamedNode> {
        let cursors: Vec<_> =
            self.topics.iter().flat_map(|topic| &topic.incoming).filter_map(|links| links.next.as_ref()).collect();
        match (cursors.is_empty(), &self.last_topic) {
            (false, _) => Some(continued(page, &cursors, base)),
            (true, last) => {
                last.as_ref().map(|last| paging::with_parameters(&self.iri, [("from", paging::write_node(last, base))]))
            }
        }
    }

    /// `page` is this page's own address.
    pub fn graph(&self, page: &NamedNode, next: Option<&NamedNode>) -> Graph {
        let mut graph = Graph::from(self.topics.iter().flat_map(Topic::quads).cloned().collect::<Vec<_>>());
        graph.about(self.iri.clone()).has_all(
            FOAF,
            "primaryTopic",
            self.topics.iter().map(|topic| topic.iri.clone()).filter(|topic| *topic != self.iri),
        );
        graph.about(page.clone()).has_all(HYDRA, "next", next.cloned());
        graph
    }
}

/// The address of `page` with these cursors in place of its own.
pub fn continued(page: &NamedNode, cursors: &[&Cursor], base: &Base) -> NamedNode {
    let (document, query) = page.as_str().split_once('?').unwrap_or((page.as_str(), ""));
    let kept = url::form_urlencoded::parse(query.as_bytes())
        .filter(|(name, _)| name == "from")
        .map(|(_, value)| ("from", value.into_owned()));
    paging::with_parameters(
        &NamedNode::new_unchecked(document),
        kept.chain(cursors.iter().map(|cursor| ("after", cursor.write(base)))),
    )
}
