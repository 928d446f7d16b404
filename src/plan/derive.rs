//! Closes arms into a derived table, so that several become one, or one gets a `DISTINCT` or a `LIMIT`.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::layout::Columns;
use super::optimise::share_scans::{SharedScan, share_scans};
use super::optimise::{drop_unused_optionals, keys};
use super::planner::{Attempt, Planner, Unsupported};
use super::relational::{Block, Body, Derived, Select, Source};
use super::scalar::Scalar;
use super::shape::{Arm, Binding};
use super::tree::{Plan, Relation, variables_of};
use crate::sparql::algebra::{Slice, Variable, VariableSet};

pub(super) type Bindings = BTreeMap<Variable, Binding>;

impl Planner<'_> {
    /// The arms of a plan that is all SQL, open to further operators.
    pub(super) fn arms_of(&self, plan: &Plan) -> Attempt<Vec<Arm>> {
        match plan {
            Plan::Leaf(relation) if relation.slice.is_whole() => Ok(relation.arms.clone()),
            Plan::Leaf(relation) => Ok(vec![self.sliced(relation.clone())?]),
            Plan::Step(..) => Err(Unsupported),
        }
    }

    /// Also closes a single arm that has no slice, which puts its window functions out of reach of later conditions.
    pub(super) fn sliced(&self, relation: Relation) -> Attempt<Arm> {
        let (columns, bindings) = self.columns_of(&relation.arms, false)?;
        let at_most_one =
            relation.slice.limit == Some(1) || relation.arms.iter().all(|arm| keys::is_to_one(&arm.block));
        let (order, slice) = (relation.order, relation.slice);
        let blocks = relation.arms.into_iter().map(|arm| Select {
            block: arm.block,
            order: order.clone(),
            slice,
            ..Select::default()
        });
        self.close(blocks.collect(), columns, bindings, false, at_most_one.then(Vec::new))
    }

    /// One arm for all of them. A join on `joined` is to follow, which a choice among columns would keep from an index.
    pub(super) fn collapse(&self, arms: Vec<Arm>, joined: &VariableSet) -> Attempt<Arm> {
        let mut arms = self.sharing_scans(arms, joined);
        match arms.len() {
            0 => Ok(Arm {
                block: Block { conditions: vec![Scalar::Boolean(false)], ..Block::default() },
                ..Arm::default()
            }),
            1 => Ok(arms.remove(0)),
            _ => self.united(arms, false),
        }
    }

    pub(super) fn sharing_scans(&self, arms: Vec<Arm>, joined: &VariableSet) -> Vec<Arm> {
        if arms.len() < 2 || !self.options.optimise {
            return arms;
        }
        let mut alike: Vec<Vec<Arm>> = Vec::new();
        for arm in arms {
            match alike
                .iter_mut()
                .rev()
                .take(8)
                .find(|group| joined.iter().all(|&variable| group[0].binding(variable) == arm.binding(variable)))
            {
                Some(group) => group.push(arm),
                None => alike.push(vec![arm]),
            }
        }
        alike.into_iter().flat_map(share_scans).map(|shared: SharedScan| shared.into_arm(self.aliases(1))).collect()
    }

    /// The set of the arms' solutions, over `variables`.
    pub(super) fn distinct(&self, mut arms: Vec<Arm>, variables: &VariableSet) -> Attempt<Vec<Arm>> {
        for arm in arms.iter_mut() {
            arm.keep(variables);
            // Where all rows give one solution, the first is enough.
            let is_constant = arm.outputs().all(|scalar| !scalar.reads(&mut |_| true));
            if is_constant
                && self.options.optimise
                && arm.block.scans.iter().any(|scan| scan.source.is_large())
                && !keys::is_to_one(&arm.block)
            {
                let first =
                    self.sliced(Relation { arms: vec![arm.clone()], slice: Slice::first(1), ..Relation::default() });
                *arm = first.unwrap_or(std::mem::take(arm));
            }
        }
        if arms.is_empty() || self.is_set(&arms) {
            return Ok(arms);
        }
        Ok(vec![self.united(self.sharing_scans(arms, &VariableSet::new()), true)?])
    }

    pub(super) fn is_set(&self, arms: &[Arm]) -> bool {
        const MOST_COMPARED: usize = 64;
        let apart = |a: &Arm, b: &Arm| {
            a.bindings.iter().any(|(&variable, binding)| !self.may_be_compatible(binding, b.binding(variable)))
        };
        let all_apart = || arms.iter().enumerate().all(|(place, a)| arms[..place].iter().all(|b| apart(a, b)));
        self.options.optimise && arms.len() <= MOST_COMPARED && arms.iter().all(keys::is_unique) && all_apart()
    }

    pub(super) fn united(&self, arms: Vec<Arm>, distinct: bool) -> Attempt<Arm> {
        let (columns, bindings) = self.columns_of(&arms, distinct)?;
        let key = distinct.then(|| (0..columns.types.len()).collect());
        self.close(
            arms.into_iter().map(|arm| Select { block: arm.block, ..Select::default() }).collect(),
            columns,
            bindings,
            distinct,
            key,
        )
    }

    pub(super) fn columns_of(&self, arms: &[Arm], exact: bool) -> Attempt<(Columns, Bindings)> {
        let mut columns = Columns::new(self.aliases(1), arms.len());
        let bindings = self.lay_out_all(arms, variables_of(arms), exact, &mut columns)?;
        Ok((columns, bindings))
    }

    pub(super) fn lay_out_all(
        &self,
        arms: &[Arm],
        variables: impl IntoIterator<Item = Variable>,
        exact: bool,
        columns: &mut Columns,
    ) -> Attempt<Bindings> {
        let lay_out = |variable| {
            let layout =
                self.lay_out(arms.iter().map(|arm| arm.binding(variable).clone()).collect(), exact, columns)?;
            Ok((variable, layout.binding(columns.alias)))
        };
        variables.into_iter().map(lay_out).collect()
    }

    /// Gives each select its list of `columns`, and makes their union a scan.
    pub(super) fn close(
        &self,
        selects: Vec<Select>,
        columns: Columns,
        bindings: Bindings,
        distinct: bool,
        key: Option<Vec<usize>>,
    ) -> Attempt<Arm> {
        let selects = selects
            .into_iter()
            .zip(columns.lists)
            .map(|(select, list)| self.finished(select, list, distinct))
            .collect::<Attempt<_>>()?;
        let derived = Derived::new(Body::Union { selects, distinct }, columns.types, columns.never_null, key);
        Ok(Arm { block: Block::of(columns.alias, Source::Derived(Arc::new(derived))), bindings })
    }

    pub(super) fn finished(&self, mut select: Select, columns: Vec<Scalar>, as_set: bool) -> Attempt<Select> {
        let readers: Vec<_> = columns.iter().chain(select.order.iter().map(|sort| &sort.scalar)).cloned().collect();
        let own = select.block.aliases();
        if select.block.reads_outside(&mut |_| true)
            || readers.iter().any(|reader| reader.reads(&mut |column| !own.contains(&column.alias)))
        {
            return Err(Unsupported);
        }
        if self.options.optimise {
            drop_unused_optionals(&mut select.block, &readers, as_set);
        }
        self.spend(readers.iter().chain(select.block.scalars()).map(Scalar::size).fold(0, usize::saturating_add) / 64)?;
        Ok(Select { columns, ..select })
    }
}
