//! The solution modifiers: order, projection, `DISTINCT` and the slice.

use spargebra::algebra::AggregateFunction;

use super::planner::{Attempt, Context, Planner, Unsupported};
use super::relational::Sort;
use super::row_wise::RowWise;
use super::scalar::{Operation, Scalar};
use super::shape::{Arm, Binding, Shape};
use super::tree::{Plan, Relation, Step};
use crate::database::Kind;
use crate::error::Result;
use crate::sparql::algebra::{Aggregate, Argument, Grouping, Modifiers, OrderKey, Pattern, Slice, VariableSet};

impl Planner<'_> {
    pub(super) fn select(&self, inner: &Pattern, written: &Modifiers, context: &Context<'_>) -> Result<Plan> {
        if written.slice.limit == Some(0) {
            return Ok(Plan::nothing());
        }
        let (sliced, only_first) = (!written.slice.is_whole(), written.slice == Slice::first(1));
        let mut modifiers =
            Modifiers { distinct: written.distinct && !only_first && (sliced || !context.as_set), ..written.clone() };
        if !sliced && !context.ordered {
            modifiers.order.clear();
        }
        if !modifiers.distinct {
            modifiers
                .projection
                .retain(|variable| context.wanted.contains(variable) || modifiers.slice_per == Some(*variable));
        }
        let projected: VariableSet = modifiers.projection.iter().copied().collect();
        let wanted = projected.iter().copied().chain(modifiers.order.iter().map(|key| key.variable)).collect();
        let as_set = written.distinct || only_first || context.as_set && !sliced;
        let passes_order = (sliced || context.ordered) && modifiers.order.is_empty() && !modifiers.distinct;
        let plan = self.pattern(inner, &Context { ordered: passes_order, ..Context::new(wanted, as_set) })?;
        if plan.is_empty() {
            return Ok(plan);
        }
        if let Ok(batches) = self.in_batches(&plan, &modifiers, &projected) {
            return Ok(Plan::step(Step::Select(modifiers), [batches]));
        }
        // Extensions that SQL cannot compute need not hold the order and the slice back.
        let plan = RowWise::of(plan);
        let is_plain = matches!(plan.input, Plan::Leaf(_)) && plan.expressions().next().is_none();
        let ordered_by_extension = modifiers.order.iter().any(|key| plan.extended().contains(&key.variable));
        if (is_plain || plan.keeps_every_row() && !modifiers.distinct && !ordered_by_extension)
            && let Ok(relation) = self.modified(&plan.input, &modifiers, &projected)
        {
            let modified = plan.over(Plan::Leaf(relation));
            let projection = Step::Select(Modifiers { projection: modifiers.projection, ..Modifiers::default() });
            return Ok(if is_plain { modified.keeping(&projected) } else { Plan::step(projection, [modified]) });
        }
        Ok(Plan::step(Step::Select(modifiers), [plan.into_plan()]))
    }

    /// An engine takes seconds to plan a union of a thousand tables, though the first few mostly fill an unordered slice.
    fn in_batches(&self, plan: &Plan, modifiers: &Modifiers, projected: &VariableSet) -> Attempt<Plan> {
        const MOST_ARMS: usize = 256;
        const BATCH: usize = 32;
        let takes_any = modifiers.order.is_empty() && !modifiers.distinct;
        let (Plan::Leaf(relation), Some(limit), true) = (plan, modifiers.slice.limit, takes_any) else {
            return Err(Unsupported);
        };
        if relation.arms.len() <= MOST_ARMS {
            return Err(Unsupported);
        }
        let arms = self.sharing_scans(self.arms_of(plan)?, &VariableSet::new());
        if arms.len() <= MOST_ARMS {
            return Err(Unsupported);
        }
        let first =
            Modifiers { slice: Slice::first(limit.saturating_add(modifiers.slice.offset)), ..modifiers.clone() };
        let batch = |arms: &[Arm]| {
            let relation = Relation { arms: arms.to_vec(), ..Relation::default() };
            self.modified(&Plan::Leaf(relation), &first, projected).map(Plan::Leaf)
        };
        Ok(Plan::step(Step::Union, arms.chunks(BATCH).map(batch).collect::<Attempt<Vec<_>>>()?))
    }

    fn modified(&self, plan: &Plan, modifiers: &Modifiers, projected: &VariableSet) -> Attempt<Relation> {
        if modifiers.slice_per.is_some() {
            return Err(Unsupported);
        }
        if let (Plan::Leaf(relation), true) = (plan, modifiers.order.is_empty() && !modifiers.distinct)
            && (modifiers.slice.is_whole() || relation.arms.len() == 1 && relation.slice.is_whole())
        {
            return Ok(Relation {
                slice: if modifiers.slice.is_whole() { relation.slice } else { modifiers.slice },
                ..relation.clone()
            });
        }
        let (mut arms, mut order) = (self.arms_of(plan)?, modifiers.order.clone());
        if modifiers.distinct {
            (arms, order) = self.distinct_in_order(arms, projected, order)?;
        }
        if order.is_empty() && modifiers.slice.is_whole() {
            return Ok(Relation { arms, ..Relation::default() });
        }
        let mut arms = self.sharing_scans(arms, &VariableSet::new());
        // MariaDB would finish the whole union before it looks at a limit outside.
        if let (Some(limit), 2..) = (modifiers.slice.limit, arms.len()) {
            let slice = Slice::first(limit.saturating_add(modifiers.slice.offset));
            let first = |arm: Arm| {
                if arm.block.scans.is_empty() {
                    Ok(arm)
                } else {
                    self.sliced(Relation { order: self.order(&arm, &order)?, arms: vec![arm], slice })
                }
            };
            arms = arms.into_iter().map(first).collect::<Attempt<_>>()?;
        }
        let arm = self.collapse(arms, &VariableSet::new())?;
        Ok(Relation { order: self.order(&arm, &order)?, arms: vec![arm], slice: modifiers.slice })
    }

    /// `DISTINCT` keeps the first of equal solutions, which matters if the order reads what is projected away.
    fn distinct_in_order(
        &self,
        arms: Vec<Arm>,
        projected: &VariableSet,
        order: Vec<OrderKey>,
    ) -> Attempt<(Vec<Arm>, Vec<OrderKey>)> {
        if order.iter().all(|key| projected.contains(&key.variable)) {
            return Ok((self.distinct(arms, projected)?, order));
        }
        let mut visible = arms.clone();
        visible.iter_mut().for_each(|arm| arm.keep(projected));
        if self.is_set(&visible) {
            return Ok((arms, order));
        }
        let mut arm = self.collapse(arms, &VariableSet::new())?;
        let (number, first) = (self.variable(), self.variable());
        arm.bindings.insert(
            number,
            Binding::always(Shape::computed(Kind::Integer, row_number(Vec::new(), self.order(&arm, &order)?))),
        );
        let numbered = self.sliced(Relation { arms: vec![arm], ..Relation::default() })?;
        let least = Aggregate {
            result: first,
            function: AggregateFunction::Min,
            distinct: false,
            argument: Argument::Variable(number),
        };
        let grouped = self.grouped(
            vec![numbered],
            &Grouping { keys: projected.iter().copied().collect(), aggregates: vec![least] },
        )?;
        Ok((vec![grouped], vec![OrderKey { variable: first, descending: false }]))
    }
}

pub(super) fn row_number(partition: Vec<Scalar>, order: Vec<Sort>) -> Scalar {
    let operation = Operation::RowNumber {
        partition: partition.len(),
        descending: order.iter().map(|sort| sort.descending).collect(),
    };
    Scalar::apply(operation, partition.into_iter().chain(order.into_iter().map(|sort| sort.scalar)).collect::<Vec<_>>())
}
