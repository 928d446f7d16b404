//! Counts each large table's share of a union by itself, and adds the counts up.
//!
//! `SELECT COUNT(*) FROM (SELECT a FROM t WHERE a IS NOT NULL UNION ALL SELECT b FROM t WHERE b IS NOT NULL)` becomes the
//! sum of the columns of `SELECT COUNT(a), COUNT(b) FROM t`. Sound where each arm's rows fall in one group.

use spargebra::algebra::AggregateFunction;

use super::share_scans::{SharedScan, share_scans};
use crate::database::Kind;
use crate::plan::group::{argument_of, count};
use crate::plan::layout::Columns;
use crate::plan::planner::{Attempt, Planner, Unsupported};
use crate::plan::relational::Select;
use crate::plan::scalar::{INTEGER, Scalar, TRUE};
use crate::plan::shape::{Arm, Binding, Shape};
use crate::sparql::algebra::{Aggregate, Argument, Comparison, Grouping};

impl Planner<'_> {
    /// Arms that bind partial counts, and the grouping that sums them.
    pub(in crate::plan) fn count_in_place(&self, arms: &[Arm], grouping: &Grouping) -> Attempt<(Vec<Arm>, Grouping)> {
        let is_count = |aggregate: &Aggregate| aggregate.function == AggregateFunction::Count && !aggregate.distinct;
        let is_one_group = |arm: &Arm| {
            grouping.keys.iter().flat_map(|&key| arm.binding(key).scalars()).all(|scalar| !scalar.reads(&mut |_| true))
                && arm.block.scans.iter().any(|scan| scan.source.is_large())
        };
        if !self.options.optimise
            || arms.len() < 2
            || grouping.aggregates.is_empty()
            || !grouping.aggregates.iter().all(is_count)
            || !arms.iter().any(is_one_group)
        {
            return Err(Unsupported);
        }
        let sum = |aggregate: &Aggregate| Aggregate {
            function: AggregateFunction::Sum,
            argument: Argument::Variable(self.variable()),
            ..aggregate.clone()
        };
        let sums = Grouping { keys: grouping.keys.clone(), aggregates: grouping.aggregates.iter().map(sum).collect() };
        let with_counts = |mut arm: Arm, counts: Vec<Scalar>| {
            arm.keep(&grouping.keys.iter().copied().collect());
            let partial = sums.aggregates.iter().map(|sum| sum.argument.variables()[0]);
            arm.bindings.extend(
                partial.zip(counts.into_iter().map(|count| Binding::always(Shape::computed(Kind::Integer, count)))),
            );
            arm
        };
        let counted = |arm: &Arm| -> Vec<_> {
            grouping.aggregates.iter().map(|aggregate| argument_of(arm, aggregate).bound()).collect()
        };
        let (whole, others): (Vec<_>, Vec<_>) = arms.iter().cloned().partition(is_one_group);
        let one_if =
            |condition| Scalar::choose([(condition, Scalar::Integer(1)), (TRUE, Scalar::Integer(0))], &INTEGER);
        let mut partial: Vec<_> = others
            .into_iter()
            .map(|arm| with_counts(arm.clone(), counted(&arm).into_iter().map(one_if).collect()))
            .collect();
        for SharedScan { block, branches } in share_scans(whole) {
            let (mut columns, mut shares) = (Columns::new(self.aliases(1), 1), Vec::new());
            for branch in branches {
                let mut share = Arm { bindings: branch.bindings, ..Arm::default() };
                let mut count_of = |condition| {
                    let count = count(Scalar::and([branch.condition.clone(), condition]));
                    columns.add(INTEGER, vec![count], true).map(|place| Scalar::column(columns.alias, place))
                };
                share.block.require(&count_of(TRUE)?.compare(Comparison::Greater, Kind::Integer, Scalar::Integer(0)));
                let counts = counted(&share).into_iter().map(count_of).collect::<Attempt<_>>()?;
                shares.push(with_counts(share, counts));
            }
            let select = Select { block, ..Select::default() };
            let row = self.close(vec![select], columns, Default::default(), false, Some(Vec::new()))?;
            shares.iter_mut().for_each(|share| share.block.absorb(row.block.clone()));
            partial.extend(shares);
        }
        Ok((partial, sums))
    }
}
