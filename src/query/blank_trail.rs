//! Completes a description with the triples of the blank nodes that it leads to.
//!
//! A made-up label is a digest or a row's address, which no index finds. So a node is asked for by the way that led to it.

use std::collections::BTreeMap;
use std::ops::ControlFlow::Continue;

use foldhash::{HashMap, HashSet};
use oxrdf::{BlankNode, NamedNode, NamedOrBlankNodeRef, QuadRef, Term, TermRef};
use spargebra::algebra::Function;

use super::graphs::{QuadSink, quad_of};
use super::prepare::Request;
use super::residual;
use crate::error::Result;
use crate::sparql::algebra::{Expression, Form, Graph, Pattern, Quad, Query, Variable, Variables};

const NODES_AT_ONCE: usize = 500;
/// A node further from an IRI, as in a long list, is asked for by its label.
const MOST_STEPS: usize = 3;

/// The blank nodes that a description has reached.
#[derive(Default)]
pub struct BlankTrail {
    waiting: HashMap<BlankNode, Way>,
    described: HashMap<BlankNode, Option<Way>>,
}

/// A term, and the predicates that lead from it to a node.
#[derive(Clone)]
struct Way {
    start: Term,
    steps: Vec<NamedNode>,
}

impl BlankTrail {
    pub fn note(&mut self, quad: QuadRef<'_>) {
        let before = match quad.subject {
            NamedOrBlankNodeRef::BlankNode(blank) => self.described.entry(blank.into_owned()).or_default().clone(),
            NamedOrBlankNodeRef::NamedNode(iri) if quad.object.is_blank_node() => {
                Some(Way { start: iri.into(), steps: Vec::new() })
            }
            NamedOrBlankNodeRef::NamedNode(_) => None,
        };
        if let TermRef::BlankNode(blank) = quad.object {
            let way = match before.filter(|way| way.steps.len() < MOST_STEPS) {
                Some(way) => Way { steps: [way.steps, vec![quad.predicate.into()]].concat(), ..way },
                None => Way { start: blank.into(), steps: Vec::new() },
            };
            self.waiting.entry(blank.into_owned()).or_insert(way);
        }
    }
}

impl Request<'_> {
    /// Gives the triples of the blank nodes on the trail, and of those that they lead to, a frontier at a time.
    pub fn follow_blank_nodes(
        &mut self,
        mut trail: BlankTrail,
        graphs: &[Graph],
        sink: &mut QuadSink<'_>,
    ) -> Result<()> {
        let most = self.publication.config().limits.residual_rows;
        loop {
            trail.waiting.retain(|blank, _| !trail.described.contains_key(blank));
            if trail.waiting.is_empty() {
                return Ok(());
            }
            if trail.described.len() > most {
                return Err(residual::too_many_rows(most));
            }
            let (mut frontier, mut starts) = (HashSet::default(), BTreeMap::<_, BTreeMap<_, _>>::new());
            for (blank, way) in trail.waiting.iter().take(NODES_AT_ONCE) {
                frontier.insert(NamedOrBlankNodeRef::from(blank).into_owned());
                starts.entry(way.steps.clone()).or_default().insert(way.start.to_string(), way.start.clone());
                trail.described.insert(blank.clone(), Some(way.clone()).filter(|way| !way.steps.is_empty()));
            }
            let ways: Vec<_> = starts.iter().map(|(steps, starts)| (steps.as_slice(), starts.len())).collect();
            let terms: Vec<_> = starts.values().flat_map(BTreeMap::values).cloned().collect();
            let job = self.prepare_for(&format!("blank nodes {graphs:?} {ways:?}"), &terms, |terms| {
                at_ends_of(&ways, terms, graphs)
            })?;
            // Several ways may lead to one node, and one way to nodes that are not of this frontier.
            let mut seen = HashSet::default();
            self.solutions(&job, &mut |terms| {
                let quad = quad_of(terms)
                    .filter(|quad| frontier.contains(&quad.subject.into_owned()) && seen.insert(quad.into_owned()));
                quad.inspect(|&quad| trail.note(quad)).map_or(Ok(()), &mut *sink).map(Continue)
            })?;
        }
    }
}

/// The quads of the blank nodes at the end of each list of steps, which starts from as many of `starts` as it says.
fn at_ends_of(ways: &[(&[NamedNode], usize)], starts: &[Term], graphs: &[Graph]) -> Query {
    let (mut variables, mut starts) = (Variables::default(), starts.iter().cloned());
    let outputs @ [subject, predicate, object, name] = ["s", "p", "o", "g"].map(|name| variables.named(name));
    let in_graphs = |quad: Quad, name: Variable| {
        let in_graph = |graph: &Graph| Quad {
            graph: if graph.node().is_some() { Graph::Named(name.into()) } else { graph.clone() },
            ..quad.clone()
        };
        Pattern::union(graphs.iter().map(in_graph).map(Pattern::Quad))
    };
    let mut arms = Vec::new();
    for &(steps, count) in ways {
        let nodes: Vec<_> = steps.iter().map(|_| variables.fresh("node")).chain([subject]).collect();
        let mut members = vec![Pattern::one_of(nodes[0], starts.by_ref().take(count))];
        for (step, pair) in steps.iter().zip(nodes.windows(2)) {
            let quad = Quad::published(pair[0], step.clone(), pair[1], Graph::Default);
            let is_blank = Expression::call(Function::IsBlank, [Expression::Variable(pair[1])]);
            members.push(in_graphs(quad, variables.fresh("graph")).filter(is_blank));
        }
        members.push(in_graphs(Quad::published(subject, predicate, object, Graph::Default), name));
        arms.push(Pattern::join(members));
    }
    Query { form: Form::Select(outputs.to_vec()), pattern: Pattern::union(arms), variables }
}
