//! A resource's triples: one look-up by its key, and one statement for a page of each property that points at it.

use std::ops::ControlFlow::Continue;

use foldhash::{HashMap, HashMapExt};
use oxrdf::{Literal, NamedNode, Quad, Term};

use super::labels::Labels;
use super::paging::{self, GRAPH, GROUP, OBJECT, PREDICATE, Row, SUBJECT, in_any_graph, with_predicate};
use crate::error::{Error, Result};
use crate::query::{BlankTrail, Request, quad_of};
use crate::sparql::algebra::{Expression, Graph, Pattern};
use crate::stem::Base;

/// A document holds no more than this of one property's incoming links.
const MOST_INCOMING: usize = 1000;
const FEW_TRIPLES: usize = 32;

pub struct Topic {
    pub iri: NamedNode,
    /// With the triples of the blank nodes that they lead to.
    pub outgoing: Vec<Quad>,
    pub incoming: Vec<Incoming>,
}

/// One page of the links with one property, or with those that only the data tells.
pub struct Incoming {
    pub quads: Vec<Quad>,
    pub next: Option<Cursor>,
}

/// Where the next page of a property's links starts.
#[derive(Clone)]
pub struct Cursor {
    pub topic: NamedNode,
    predicate: Option<NamedNode>,
    after: Term,
}

impl Cursor {
    /// Names its list among those of a document.
    pub fn list(&self, base: &Base) -> String {
        let fragment = self.topic.as_str().find('#').map_or("-", |start| &self.topic.as_str()[start..]);
        format!("{fragment} {}", paging::write_predicate(self.predicate.as_ref(), base))
    }

    pub fn write(&self, base: &Base) -> String {
        format!("{} {}", self.list(base), paging::write_node(&self.after, base))
    }

    /// `resource` is the document's subject without a fragment.
    pub fn read(text: &str, resource: &str, base: &Base) -> Result<Self> {
        let malformed =
            || Error::BadRequest("the parameter after is malformed; follow a page's own link to the next".into());
        let [fragment, predicate, after] =
            <[_; 3]>::try_from(text.split(' ').collect::<Vec<_>>()).map_err(|_| malformed())?;
        let fragment = Some(fragment.trim_start_matches('-'))
            .filter(|fragment| fragment.is_empty() || fragment.starts_with('#'))
            .ok_or_else(malformed)?;
        let topic = NamedNode::new([resource, fragment].concat()).map_err(|_| malformed())?;
        Ok(Self {
            topic,
            predicate: paging::read_predicate(predicate, "after", base)?,
            after: paging::read_node(after, "after", base)?,
        })
    }
}

impl Topic {
    pub fn is_mentioned(&self) -> bool {
        !self.outgoing.is_empty() || self.incoming.iter().any(|links| !links.quads.is_empty())
    }

    pub fn quads(&self) -> impl Iterator<Item = &Quad> + Clone {
        self.outgoing.iter().chain(self.incoming.iter().flat_map(|links| &links.quads))
    }
}

pub fn outgoing(request: &mut Request<'_>, resource: &NamedNode, labels: &mut Labels) -> Result<Vec<Quad>> {
    let (resource, mut quads) = (Term::from(resource.clone()), Vec::with_capacity(16));
    let job =
        request.prepare_for(&["outgoing", labels.suffix()].concat(), std::slice::from_ref(&resource), |terms| {
            labels.select(request, in_any_graph(&terms[0], PREDICATE, OBJECT), OBJECT)
        })?;
    request.solutions(&job, &mut |row| {
        let row = labels.note(row);
        quads
            .extend(quad_of(&[Some(resource.as_ref()), row[PREDICATE.0], row[OBJECT.0], row[GRAPH.0]]).map(Quad::from));
        Ok(Continue(()))
    })?;
    if quads.iter().any(|quad| quad.object.is_blank_node()) {
        let mut trail = BlankTrail::default();
        quads.iter().for_each(|quad| trail.note(quad.as_ref()));
        request.follow_blank_nodes(trail, &[Graph::Default, Graph::Named(GRAPH.into())], &mut |quad| {
            quads.push(quad.into_owned());
            Ok(())
        })?;
    }
    group_alike(&mut quads);
    Ok(quads)
}

/// Puts each subject's and each property's triples together, in an order that does not depend on the database's.
pub fn group_alike(quads: &mut [Quad]) {
    // One row's triples are in order as they come, which takes no hashing to tell.
    let is_new = |place: usize| quads[..place].iter().all(|earlier| earlier.predicate != quads[place].predicate);
    if quads.len() <= FEW_TRIPLES
        && (1..quads.len()).all(|place| quads[place].subject == quads[0].subject && is_new(place))
    {
        return;
    }
    let (mut subjects, mut pairs) = (HashMap::new(), HashMap::with_capacity(quads.len()));
    for quad in quads.iter() {
        let (next_subject, next_pair) = (subjects.len(), pairs.len());
        let subject = *subjects.entry(&quad.subject).or_insert(next_subject);
        pairs.entry((&quad.subject, &quad.predicate)).or_insert((subject, next_pair));
    }
    if subjects.len() > 1 || pairs.len() < quads.len() {
        let pairs: HashMap<_, _> = pairs
            .into_iter()
            .map(|((subject, predicate), place)| ((subject.clone(), predicate.clone()), place))
            .collect();
        quads.sort_by_cached_key(|quad| (pairs[&(quad.subject.clone(), quad.predicate.clone())], quad.to_string()));
    }
}

/// The first page of each property, or with `cursors`, the pages that they name.
pub fn incoming(
    request: &mut Request<'_>,
    resource: &NamedNode,
    cursors: Option<&[Cursor]>,
    labels: &mut Labels,
) -> Result<Vec<Incoming>> {
    let (object, size) =
        (Term::from(resource.clone()), request.publication.config().server.page_size.get().min(MOST_INCOMING));
    let groups: Vec<(Option<NamedNode>, Option<&Term>)> = match cursors {
        Some(cursors) => cursors
            .iter()
            .filter(|cursor| cursor.topic == *resource)
            .map(|cursor| (cursor.predicate.clone(), Some(&cursor.after)))
            .collect(),
        None => request.predicates_to(&object).iter().map(|predicate| (predicate.clone(), None)).collect(),
    };
    if groups.is_empty() {
        return Ok(Vec::new());
    }
    let links = |predicate: &Option<NamedNode>, object: &Term| {
        with_predicate(predicate.as_ref(), |predicate| in_any_graph(SUBJECT, predicate, object))
    };
    let pages = |objects: &[Term]| {
        let page = |(number, (predicate, after)): (i64, &(_, Option<&Term>))| {
            paging::page(links(predicate, &objects[0]), *after, size)
                .extend(GROUP, Expression::Constant(Literal::from(number).into()))
        };
        labels.select(request, Pattern::union((0..).zip(&groups).map(page)), SUBJECT)
    };
    let objects = std::slice::from_ref(&object);
    let name = groups.iter().fold(["incoming", labels.suffix(), " "].concat(), |name, (predicate, _)| {
        name + predicate.as_ref().map_or("*", NamedNode::as_str) + " "
    });
    let job = if cursors.is_some() {
        request.prepare(pages(objects), false)?
    } else {
        request.prepare_for(&name, objects, pages)?
    };
    let mut by_group: Vec<Vec<Row>> = vec![Vec::new(); groups.len()];
    paging::rows(request, &job, labels)?.into_iter().for_each(|row| by_group[paging::number(&row, GROUP)].push(row));
    let mut found = Vec::new();
    for ((predicate, _), mut rows) in groups.into_iter().zip(by_group) {
        let last =
            paging::cut(&mut rows, size, |subject| paging::of_subject(request, links(&predicate, &object), subject))?;
        let given = predicate.clone().map(Term::from);
        let quads =
            rows.iter().filter_map(|row| paging::quad(row, [None, given.as_ref(), Some(&object), None])).collect();
        found.push(Incoming { quads, next: last.map(|after| Cursor { topic: resource.clone(), predicate, after }) });
    }
    Ok(found)
}
