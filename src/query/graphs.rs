//! Makes the triples of a `CONSTRUCT` or a `DESCRIBE` from its solutions.

use std::hash::BuildHasher;
use std::ops::ControlFlow::Continue;

use foldhash::quality::RandomState;
use oxrdf::{BlankNode, GraphNameRef, NamedOrBlankNodeRef, QuadRef, Term, TermRef};

use super::answer::Terms;
use super::blank_trail::BlankTrail;
use super::prepare::{Job, Request};
use crate::error::Result;
use crate::plan::Shape;
use crate::sparql::algebra::{Form, Graph, Node};
use crate::waiting::require_thread;

pub type QuadSink<'a> = dyn FnMut(QuadRef<'_>) -> Result<()> + 'a;

/// How many triples `CONSTRUCT` remembers, so as not to repeat them. A repeat further apart changes no graph.
const REMEMBERED_TRIPLES: usize = 100_000;

impl Request<'_> {
    /// The graph of a `CONSTRUCT` or a `DESCRIBE`.
    pub fn triples(&mut self, job: &Job, sink: &mut QuadSink<'_>) -> Result<()> {
        match job.form() {
            Form::Construct(template) => self.construct(job, template, sink),
            Form::Describe(_, graph) => self.describe(job, graph, sink),
            Form::Select(_) | Form::Ask => Ok(()),
        }
    }

    fn construct(&mut self, job: &Job, template: &[[Node; 3]], sink: &mut QuadSink<'_>) -> Result<()> {
        let (mut seen, hashers, mut number) =
            (foldhash::HashSet::default(), [RandomState::default(), RandomState::default()], 0_u64);
        let mut template: Vec<_> = template
            .iter()
            .map(|triple| {
                triple.clone().map(|node| node.term().map_or(node.clone(), |term| Node::Term(job.actual(term).clone())))
            })
            .collect();
        let labels: Vec<_> = template
            .iter()
            .flatten()
            .map(
                |node| {
                    if let Node::Term(Term::BlankNode(blank)) = node { Some(blank.as_str().to_owned()) } else { None }
                },
            )
            .collect();
        self.solutions(job, &mut |terms| {
            number += 1;
            for (node, label) in template.iter_mut().flatten().zip(&labels) {
                *node = if let Some(label) = label {
                    Node::Term(BlankNode::new_unchecked(format!("s{number}{label}")).into())
                } else {
                    continue;
                };
            }
            for triple in &template {
                let [subject, predicate, object] = triple.each_ref().map(|node| match node {
                    Node::Term(term) => Some(term.as_ref()),
                    Node::Variable(variable) => terms[job.prepared.outputs.binary_search(variable).ok()?],
                });
                let Some(quad) = quad_of(&[subject, predicate, object]) else { continue };
                if seen.len() == REMEMBERED_TRIPLES {
                    seen.clear();
                }
                if seen.insert(hashers.each_ref().map(|hasher| hasher.hash_one(quad))) {
                    sink(quad)?;
                }
            }
            Ok(Continue(()))
        })
    }

    fn describe(&mut self, job: &Job, graph: &Graph, sink: &mut QuadSink<'_>) -> Result<()> {
        // Following blank nodes takes planning, by when a part of the answer may have been sent.
        let terms = job.prepared.plan.leaves().into_iter().flat_map(|leaf| &leaf.fetch.terms);
        if terms.flat_map(|term| &term.forms).any(Shape::is_blank) {
            require_thread()?;
        }
        let mut trail = BlankTrail::default();
        self.solutions(job, &mut |terms| {
            quad_of(terms).inspect(|&quad| trail.note(quad)).map_or(Ok(()), &mut *sink).map(Continue)
        })?;
        self.follow_blank_nodes(trail, std::slice::from_ref(graph), sink)
    }
}

/// Subject, predicate, object and perhaps graph as a quad. None if one is unbound or cannot stand in its place.
pub fn quad_of<'a>(terms: &Terms<'a>) -> Option<QuadRef<'a>> {
    let node = |term| match term {
        TermRef::NamedNode(iri) => Some(NamedOrBlankNodeRef::from(iri)),
        TermRef::BlankNode(blank) => Some(blank.into()),
        TermRef::Literal(_) => None,
    };
    let TermRef::NamedNode(predicate) = terms[1]? else { return None };
    let graph = terms
        .get(3)
        .copied()
        .flatten()
        .map_or(Some(GraphNameRef::DefaultGraph), |graph| node(graph).map(Into::into))?;
    Some(QuadRef::new(node(terms[0]?)?, predicate, terms[2]?, graph))
}
