//! The residual: the operators that run in the server, over solutions that statements deliver.
//!
//! Solutions are pushed from the leaves upward. What an operator must hold is read first, so one statement runs at a
//! time, never one for each row. Errors are returned, never skipped; every loop heeds the time limit; and what is held
//! counts against a cap.

mod aggregate;
mod closure;
mod modifiers;
mod service;
mod table;

use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::ops::ControlFlow::{Break, Continue};
use std::rc::Rc;

use oxrdf::{Literal, Term};

pub use self::service::check_services;
use self::table::Table;
use super::Terms;
use super::prepare::Leaf;
use crate::config::Config;
use crate::database::Flow;
use crate::deadline::Deadline;
use crate::error::{Error, Result};
use crate::plan::{Plan, Step, Test};
use crate::sparql::algebra::Variable;
use crate::sparql::evaluate::{self, Solution};

type Sink<'a> = dyn FnMut(Solution) -> Flow + 'a;
type Fetcher<'a> = dyn FnMut(&Leaf, &[Variable], &mut dyn FnMut(&Terms<'_>) -> Flow) -> Flow + 'a;

/// Returns from the function if the receiver wants no more.
macro_rules! give {
    ($flow:expr) => {
        if $flow?.is_break() {
            return Ok(std::ops::ControlFlow::Break(()));
        }
    };
}
use give;

pub fn run(
    plan: &Plan<Leaf>,
    fetch: &mut Fetcher<'_>,
    config: &Config,
    deadline: &Deadline,
    sink: &mut Sink<'_>,
) -> Flow {
    Residual { fetch: RefCell::new(fetch), config, deadline, held: Cell::default(), prefetched: RefCell::default() }
        .run(plan, None, sink)
}

pub fn too_many_rows(most: usize) -> Error {
    Error::BadRequest(format!(
        "the query needs more than {most} solutions held in the server (setting: limits.residual_rows); narrow it, or see what explain lists as residual"
    ))
}

struct Residual<'a, 'f> {
    fetch: RefCell<&'a mut Fetcher<'f>>,
    config: &'a Config,
    deadline: &'a Deadline,
    /// Solutions and bytes.
    held: Cell<(usize, usize)>,
    /// The parts of `EXISTS` patterns that do not depend on the outer solution.
    prefetched: RefCell<HashMap<*const Plan<Leaf>, Rc<Table>>>,
}

impl Residual<'_, '_> {
    /// With `outer`, the plan is an `EXISTS` pattern, whose variables that solution gives their terms.
    fn run(&self, plan: &Plan<Leaf>, outer: Option<&Solution>, sink: &mut Sink<'_>) -> Flow {
        if let Some((outer, table)) = outer.zip(self.prefetched.borrow().get(&std::ptr::from_ref(plan)).cloned()) {
            return table.each_compatible(outer, self.deadline, &mut |row| sink(outer.merged(row)));
        }
        let (step, inputs) = match plan {
            Plan::Leaf(leaf) => return self.leaf(leaf, sink),
            Plan::Step(step, inputs) => (step, inputs),
        };
        let held = self.held.get();
        if outer.is_none() {
            inputs[inputs.len() - exists_count(step)..].iter().try_for_each(|pattern| self.prefetch(pattern))?;
        }
        let flow = self.step(step, inputs, outer, sink);
        self.held.set(held);
        flow
    }

    fn step(&self, step: &Step, inputs: &[Plan<Leaf>], outer: Option<&Solution>, sink: &mut Sink<'_>) -> Flow {
        match step {
            Step::Union => {
                for input in inputs {
                    give!(self.run(input, outer, sink));
                }
                Ok(Continue(()))
            }
            Step::Filter(test) => self.run(&inputs[0], outer, &mut |row| {
                if self.holds(test, inputs, &row)? { sink(row) } else { Ok(Continue(())) }
            }),
            Step::Extend(variable, test) => self.run(&inputs[0], outer, &mut |mut row| {
                match (self.value(test, inputs, &row)?, row.get(*variable)) {
                    (Some(value), Some(given)) if value != **given => return Ok(Continue(())),
                    (value, _) => value.into_iter().for_each(|value| row.set(*variable, value)),
                }
                sink(row)
            }),
            Step::Join | Step::LeftJoin(_) | Step::Minus(_) => {
                let right = self.table(&inputs[1], outer)?;
                self.run(&inputs[0], outer, &mut |row| self.pair(step, inputs, row, &right, outer, sink))
            }
            Step::Group(grouping) => self.group(&inputs[0], grouping, sink),
            Step::Select(modifiers) => self.select(&inputs[0], modifiers, sink),
            Step::Page(page) => self.page(&inputs[0], page, sink),
            Step::Closure(reach) => self.closure(reach, inputs, sink),
            Step::Service(service) => self.service(service, inputs.first(), sink),
        }
    }

    /// What one solution on the left gives with the solutions on the right.
    fn pair(
        &self,
        step: &Step,
        inputs: &[Plan<Leaf>],
        row: Solution,
        right: &Table,
        outer: Option<&Solution>,
        sink: &mut Sink<'_>,
    ) -> Flow {
        let mut matched = false;
        let flow = right.each_compatible(&row, self.deadline, &mut |partner| {
            if let Step::Minus(ignored) = step {
                let counts =
                    |variable| Some(variable) != *ignored && outer.is_none_or(|outer| outer.get(variable).is_none());
                matched = partner.iter().any(|(variable, _)| counts(variable) && row.get(variable).is_some());
                return Ok(if matched { Break(()) } else { Continue(()) });
            }
            let merged = row.merged(partner);
            if matches!(step, Step::LeftJoin(Some(test)) if !self.holds(test, inputs, &merged)?) {
                return Ok(Continue(()));
            }
            matched = true;
            sink(merged)
        })?;
        match step {
            Step::LeftJoin(_) | Step::Minus(_) if !matched => sink(row),
            Step::Minus(_) => Ok(Continue(())),
            _ => Ok(flow),
        }
    }

    fn leaf(&self, leaf: &Leaf, sink: &mut Sink<'_>) -> Flow {
        let mut variables: Vec<_> =
            leaf.fetch.branches.iter().flat_map(|branch| &branch.bindings).map(|(variable, _)| *variable).collect();
        variables.sort_unstable();
        variables.dedup();
        (self.fetch.borrow_mut())(leaf, &variables, &mut |terms| {
            sink(
                variables
                    .iter()
                    .zip(terms)
                    .filter_map(|(&variable, term)| Some((variable, term.as_ref()?.into_owned())))
                    .collect(),
            )
        })
    }

    fn prefetch(&self, plan: &Plan<Leaf>) -> Result<()> {
        match plan {
            Plan::Step(step, inputs)
                if matches!(
                    **step,
                    Step::Union | Step::Filter(_) | Step::Extend(..) | Step::Join | Step::LeftJoin(_) | Step::Minus(_)
                ) =>
            {
                inputs.iter().try_for_each(|input| self.prefetch(input))
            }
            _ => {
                let table = self.table(plan, None)?;
                self.prefetched.borrow_mut().insert(plan, Rc::new(table));
                Ok(())
            }
        }
    }

    fn table(&self, plan: &Plan<Leaf>, outer: Option<&Solution>) -> Result<Table> {
        let mut rows = Vec::new();
        self.for_each(plan, outer, |row| {
            self.hold(&row)?;
            rows.push(row);
            Ok(())
        })?;
        // The inputs have let go of theirs, and with that reset the count.
        self.held.set(rows.iter().fold(self.held.get(), |(count, bytes), row| (count + 1, bytes + row.bytes())));
        Ok(Table::new(rows))
    }

    /// Gives every solution to `take`. What that holds is let go of, in the count, at the end.
    fn for_each(
        &self,
        plan: &Plan<Leaf>,
        outer: Option<&Solution>,
        mut take: impl FnMut(Solution) -> Result<()>,
    ) -> Result<()> {
        let held = self.held.get();
        let outcome = self.run(plan, outer, &mut |row| take(row).map(Continue));
        self.held.set(held);
        outcome.map(drop)
    }

    fn hold(&self, row: &Solution) -> Result<()> {
        self.hold_bytes(1, row.bytes())
    }

    fn hold_bytes(&self, rows: usize, bytes: usize) -> Result<()> {
        let (limits, (held_rows, held_bytes)) = (&self.config.limits, self.held.get());
        self.held.set((held_rows + rows, held_bytes + bytes));
        if held_rows + rows > limits.residual_rows {
            return Err(too_many_rows(limits.residual_rows));
        }
        if held_bytes + bytes > limits.residual_bytes {
            return Err(Error::BadRequest(format!(
                "the query needs more than {} bytes held in the server (setting: limits.residual_bytes); narrow it",
                limits.residual_bytes
            )));
        }
        Ok(())
    }

    fn holds(&self, test: &Test, inputs: &[Plan<Leaf>], row: &Solution) -> Result<bool> {
        Ok(self.value(test, inputs, row)?.is_some_and(|term| evaluate::Value::of(&term).truth() == Some(true)))
    }

    fn value(&self, test: &Test, inputs: &[Plan<Leaf>], row: &Solution) -> Result<Option<Term>> {
        self.deadline.check()?;
        let mut row = std::borrow::Cow::Borrowed(row);
        for (&variable, pattern) in test.exists.iter().zip(&inputs[inputs.len() - test.exists.len()..]) {
            let exists = self.run(pattern, Some(&row), &mut |_| Ok(Break(())))?.is_break();
            row.to_mut().set(variable, Term::from(Literal::from(exists)));
        }
        Ok(evaluate::evaluate(&test.expression, &row).map(std::borrow::Cow::into_owned))
    }
}

fn exists_count(step: &Step) -> usize {
    match step {
        Step::Filter(test) | Step::Extend(_, test) | Step::LeftJoin(Some(test)) => test.exists.len(),
        _ => 0,
    }
}
