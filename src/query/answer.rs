//! Runs a job, and gives its solutions to a sink as they come.

use std::collections::HashMap;
use std::ops::ControlFlow::{Break, Continue};

use oxrdf::{Term, TermRef};

use super::prepare::{Job, Leaf, Manner, Request};
use super::read::Reader;
use super::residual;
use crate::database::Flow;
use crate::error::{Error, Result};
use crate::plan::{Plan, Step};
use crate::sparql::algebra::Variable;
use crate::waiting::require_thread;

/// One solution: the term of each of the job's variables.
pub type Terms<'a> = [Option<TermRef<'a>>];

/// How much of an answer is held back while the query can still be run again.
const HELD_ROWS: usize = 1000;
const HELD_TEXT_BYTES: usize = 4096;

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
}

pub fn owned(terms: &Terms<'_>) -> Vec<Option<Term>> {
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
