//! `GROUP BY`. It holds one state for each group, not the group's solutions.

use std::collections::{HashMap, HashSet};
use std::ops::ControlFlow::Continue;
use std::rc::Rc;

use oxrdf::{Literal, Term};
use spargebra::algebra::AggregateFunction;

use super::{Leaf, Residual, Sink, give};
use crate::database::Flow;
use crate::error::Result;
use crate::plan::Plan;
use crate::sparql::algebra::{Aggregate, Argument, Grouping};
use crate::sparql::evaluate::{Solution, SortKey, Value, number_term};
use crate::xsd::number::{Arithmetic, Number};

#[derive(Default)]
struct State {
    failed: bool,
    count: i64,
    seen: HashSet<Solution>,
    total: Option<Number>,
    /// Floats are added up as doubles, as in SQL, and the result is a float unless a double came too.
    has_double: bool,
    chosen: Option<(SortKey, Rc<Term>)>,
    text: String,
}

impl Residual<'_, '_> {
    pub(super) fn group(&self, input: &Plan<Leaf>, grouping: &Grouping, sink: &mut Sink<'_>) -> Flow {
        let fresh = || grouping.aggregates.iter().map(|_| State::default()).collect::<Vec<_>>();
        let mut groups = HashMap::<Solution, Vec<State>>::from_iter(
            grouping.keys.is_empty().then(|| (Solution::default(), fresh())),
        );
        self.for_each(input, None, |row| {
            let key = row.projected(&grouping.keys);
            if !groups.contains_key(&key) {
                self.hold_bytes(1, key.bytes() + grouping.aggregates.len() * size_of::<State>())?;
            }
            let mut states = groups.entry(key).or_insert_with(fresh).iter_mut().zip(&grouping.aggregates);
            states.try_for_each(|(state, aggregate)| self.add(state, aggregate, &row))
        })?;
        for (mut row, states) in groups {
            self.deadline.check()?;
            for (state, aggregate) in states.into_iter().zip(&grouping.aggregates) {
                state.result(&aggregate.function).into_iter().for_each(|term| row.set(aggregate.result, term));
            }
            give!(sink(row));
        }
        Ok(Continue(()))
    }

    fn add(&self, state: &mut State, aggregate: &Aggregate, row: &Solution) -> Result<()> {
        let term = if let Argument::Variable(variable) = aggregate.argument { Some(row.get(variable)) } else { None };
        if term == Some(None) {
            state.failed |= !matches!(aggregate.function, AggregateFunction::Count | AggregateFunction::Sample);
            return Ok(());
        }
        if aggregate.distinct {
            let value = row.projected(aggregate.argument.variables());
            if state.seen.contains(&value) {
                return Ok(());
            }
            self.hold(&value)?;
            state.seen.insert(value);
        }
        let length = state.text.len();
        state.count += 1;
        state.failed |= term.flatten().is_some_and(|term| state.add(&aggregate.function, term).is_none());
        self.hold_bytes(0, state.text.len() - length)
    }
}

impl State {
    fn add(&mut self, function: &AggregateFunction, term: &Rc<Term>) -> Option<()> {
        match (function, &**term) {
            (AggregateFunction::Count, _) => {}
            (AggregateFunction::Sum | AggregateFunction::Avg, _) => {
                let number = Value::of(term).into_number()?;
                self.has_double |= matches!(number, Number::Double(_));
                let number = if let Number::Float(value) = number { Number::Double(value.into()) } else { number };
                self.total = Some(
                    self.total
                        .take()
                        .map_or(Some(number.clone()), |total| total.calculate(Arithmetic::Add, &number))?,
                );
            }
            (AggregateFunction::Min | AggregateFunction::Max | AggregateFunction::Sample, _) => {
                let key = SortKey::of(Some(term));
                if self
                    .chosen
                    .as_ref()
                    .is_none_or(|(best, _)| if *function == AggregateFunction::Max { key > *best } else { key < *best })
                {
                    self.chosen = Some((key, Rc::clone(term)));
                }
            }
            (AggregateFunction::Custom(_), _) | (_, Term::BlankNode(_)) => return None,
            (AggregateFunction::GroupConcat { separator }, term) => {
                self.text.extend((self.count > 1).then(|| separator.as_deref().unwrap_or(" ")));
                self.text.push_str(if let Term::Literal(literal) = term {
                    literal.value()
                } else if let Term::NamedNode(iri) = term {
                    iri.as_str()
                } else {
                    ""
                });
            }
        }
        Some(())
    }

    fn result(self, function: &AggregateFunction) -> Option<Term> {
        let narrowed = |number: Number| {
            number_term(&if matches!(number, Number::Double(_)) && !self.has_double {
                Number::Float(number.to_float())
            } else {
                number
            })
        };
        match (function, self.total) {
            _ if self.failed => None,
            (AggregateFunction::Count, _) | (AggregateFunction::Sum | AggregateFunction::Avg, None) => {
                Some(Literal::from(self.count).into())
            }
            (AggregateFunction::Sum, Some(total)) => Some(narrowed(total)),
            (AggregateFunction::Avg, Some(total)) => {
                total.calculate(Arithmetic::Divide, &Number::Integer(self.count.into())).map(narrowed)
            }
            (AggregateFunction::GroupConcat { .. }, _) => Some(Literal::from(self.text).into()),
            _ => self.chosen.map(|(_, term)| Term::clone(&term)),
        }
    }
}
