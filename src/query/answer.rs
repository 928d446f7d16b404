//! Runs a job, and gives its solutions or its triples to a sink as they come.

use std::collections::{HashMap, HashSet};
use std::hash::BuildHasher;
use std::ops::ControlFlow::{Break, Continue};

use foldhash::quality::RandomState;
use oxrdf::{BlankNode, GraphNameRef, NamedOrBlankNodeRef, QuadRef, Term, TermRef};

use super::prepare::{Job, Leaf, Manner, Request};
use super::read::Reader;
use super::residual;
use crate::database::Flow;
use crate::error::{Error, Result};
use crate::plan::{Plan, Shape, Step};
use crate::sparql::algebra::{Form, Graph, Node, Pattern, Quad, Query, Variable, Variables};
use crate::waiting::require_thread;

/// One solution: the term of each of the job's variables.
pub type Terms<'a> = [Option<TermRef<'a>>];
pub type QuadSink<'a> = dyn FnMut(QuadRef<'_>) -> Result<()> + 'a;

/// How many triples `CONSTRUCT` remembers, so as not to repeat them. A repeat further apart changes no graph.
const REMEMBERED_TRIPLES: usize = 100_000;
const HELD_ROWS: usize = 1000;
const HELD_TEXT_BYTES: usize = 4096;
const BLANK_NODES_AT_ONCE: usize = 500;

impl Request<'_> {
    pub fn solutions(&mut self, job: &Job, sink: &mut dyn FnMut(&Terms<'_>) -> Flow) -> Result<()> {
        if !matches!(job.prepared.plan, Plan::Leaf(_)) {
            require_thread()?;
        }
        let Some((text, dataset)) = &job.written else { return self.run(&job.prepared.plan, job, sink).map(drop) };
        // The database may fail where the residual would not. Until a row has been given, it is not too late for that.
        let mut held = Some(Vec::<Vec<Option<Term>>>::new());
        let outcome = self.run(&job.prepared.plan, job, &mut |terms| match &mut held {
            Some(rows) if rows.len() < HELD_ROWS && terms.iter().flatten().all(is_short) => {
                rows.push(owned(terms));
                Ok(Continue(()))
            }
            _ => {
                if release(held.take(), sink)?.is_break() {
                    Ok(Break(()))
                } else {
                    sink(terms)
                }
            }
        });
        match outcome {
            Err(Error::Database(_)) if held.is_some() => {
                let manner = Manner { cautious: true, piecemeal: false };
                let cautious = Job::of(self.compile(self.lower(text, dataset.clone())?, HashMap::new(), manner)?);
                self.solutions(&cautious, sink)
            }
            outcome => outcome.and_then(|_| release(held, sink)).map(drop),
        }
    }

    /// Collects an answer that is known to be short.
    pub fn rows(&mut self, job: &Job) -> Result<Vec<Vec<Option<Term>>>> {
        let mut rows = Vec::new();
        self.solutions(job, &mut |terms| {
            rows.push(owned(terms));
            Ok(Continue(()))
        })?;
        Ok(rows)
    }

    pub fn ask(&mut self, job: &Job) -> Result<bool> {
        Ok(!self.rows(job)?.is_empty())
    }

    fn run(&mut self, plan: &Plan<Leaf>, job: &Job, sink: &mut dyn FnMut(&Terms<'_>) -> Flow) -> Flow {
        if plan.leaves().len() > 1 {
            self.session.hold_snapshot();
        }
        match plan {
            Plan::Leaf(leaf) => self.fetch(leaf, job, &job.prepared.outputs, sink),
            Plan::Step(step, inputs) if matches!(**step, Step::Union) => {
                for input in inputs {
                    if self.run(input, job, sink)?.is_break() {
                        return Ok(Break(()));
                    }
                }
                Ok(Continue(()))
            }
            Plan::Step(..) => {
                let (publication, deadline) = (self.publication.clone(), self.session.deadline().clone());
                let mut fetch = |leaf: &Leaf, variables: &[Variable], sink: &mut dyn FnMut(&Terms<'_>) -> Flow| {
                    self.fetch(leaf, job, variables, sink)
                };
                residual::run(plan, &mut fetch, publication.config(), &deadline, &mut |solution| {
                    sink(
                        &job.prepared
                            .outputs
                            .iter()
                            .map(|&variable| solution.get(variable).map(|term| Term::as_ref(term)))
                            .collect::<Vec<_>>(),
                    )
                })
            }
        }
    }

    fn fetch(
        &mut self,
        leaf: &Leaf,
        job: &Job,
        outputs: &[Variable],
        sink: &mut dyn FnMut(&Terms<'_>) -> Flow,
    ) -> Flow {
        let mut reader = Reader::new(&leaf.fetch, outputs);
        match &leaf.sql {
            Some(sql) => {
                self.session.run(&sql.bind(&job.slots, &*self.publication.dialect), &mut |row| reader.read(row, sink))
            }
            None => self.session.check_version().and_then(|()| reader.read(&[], sink)),
        }
    }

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
        self.solutions(job, &mut |terms| trail.pass(terms, sink))?;
        self.follow_blank_nodes(trail, std::slice::from_ref(graph), sink)
    }

    /// Gives the triples of the blank nodes on the trail, and of those that they lead to, a frontier at a time.
    pub fn follow_blank_nodes(
        &mut self,
        mut trail: BlankTrail,
        graphs: &[Graph],
        sink: &mut QuadSink<'_>,
    ) -> Result<()> {
        let most = self.publication.config().limits.residual_rows;
        loop {
            trail.waiting.retain(|blank| !trail.described.contains(blank));
            if trail.waiting.is_empty() {
                return Ok(());
            }
            if trail.described.len() > most {
                return Err(residual::too_many_rows(most));
            }
            let mut variables = Variables::default();
            let outputs @ [subject, predicate, object, name] = ["s", "p", "o", "g"].map(|name| variables.named(name));
            let frontier: Vec<_> = trail.waiting.iter().take(BLANK_NODES_AT_ONCE).cloned().collect();
            trail.described.extend(frontier.iter().cloned());
            let in_graph = |graph: &Graph| {
                Pattern::Quad(Quad::published(
                    subject,
                    predicate,
                    object,
                    if graph.node().is_some() { Graph::Named(name.into()) } else { graph.clone() },
                ))
            };
            let pattern = Pattern::join([
                Pattern::one_of(subject, frontier.into_iter().map(Term::from)),
                Pattern::union(graphs.iter().map(in_graph)),
            ]);
            let job = self.prepare(Query { form: Form::Select(outputs.to_vec()), pattern, variables }, false)?;
            self.solutions(&job, &mut |terms| trail.pass(terms, sink))?;
        }
    }
}

fn owned(terms: &Terms<'_>) -> Vec<Option<Term>> {
    terms.iter().map(|term| term.map(TermRef::into_owned)).collect()
}

fn is_short(term: &TermRef<'_>) -> bool {
    !matches!(term, TermRef::Literal(literal) if literal.value().len() > HELD_TEXT_BYTES)
}

fn release(rows: Option<Vec<Vec<Option<Term>>>>, sink: &mut dyn FnMut(&Terms<'_>) -> Flow) -> Flow {
    for row in rows.iter().flatten() {
        if sink(&row.iter().map(|term| term.as_ref().map(Term::as_ref)).collect::<Vec<_>>())?.is_break() {
            return Ok(Break(()));
        }
    }
    Ok(Continue(()))
}

/// The blank nodes that a description has reached.
#[derive(Default)]
pub struct BlankTrail {
    waiting: HashSet<BlankNode>,
    described: HashSet<BlankNode>,
}

impl BlankTrail {
    pub fn note(&mut self, quad: QuadRef<'_>) {
        if let NamedOrBlankNodeRef::BlankNode(blank) = quad.subject {
            self.described.insert(blank.into_owned());
        }
        if let TermRef::BlankNode(blank) = quad.object {
            self.waiting.insert(blank.into_owned());
        }
    }

    fn pass(&mut self, terms: &Terms<'_>, sink: &mut QuadSink<'_>) -> Flow {
        quad_of(terms).inspect(|&quad| self.note(quad)).map_or(Ok(()), sink).map(Continue)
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
