//! The last stage: a relation becomes a statement's body and the way to read solutions from its rows.

use super::layout::{Columns, Layout};
use super::optimise::guide;
use super::optimise::share_look_ups::share_look_ups;
use super::optimise::share_scans::{SharedScan, share_scans};
use super::planner::{Attempt, Planner};
use super::relational::{Body, Select};
use super::scalar::{INTEGER, Operation, Scalar, Type};
use super::shape::Binding;
use super::tree::{Plan, Relation, Step, variables_of};
use crate::sparql::algebra::{Variable, VariableSet};

#[derive(Debug, Default)]
pub struct Fetch {
    /// None if the solutions are constants.
    pub body: Option<Body>,
    /// The terms that one row holds. Branches share them.
    pub terms: Vec<Layout>,
    /// The solutions that one row can give.
    pub branches: Vec<Branch>,
}

#[derive(Debug)]
pub struct Branch {
    /// The columns that must not be NULL.
    pub required: Vec<usize>,
    /// Each variable, and the place of its term.
    pub bindings: Vec<(Variable, usize)>,
}

impl Planner<'_> {
    pub(super) fn fetches(&self, relation: Relation, piecemeal: bool) -> Attempt<Plan<Fetch>> {
        self.statements(relation, piecemeal)?.try_map(&mut |mut fetch| {
            if let (Some(body), true) = (&mut fetch.body, self.options.optimise) {
                guide(body, self.abilities);
            }
            Ok(Plan::Leaf(fetch))
        })
    }

    fn statements(&self, mut relation: Relation, piecemeal: bool) -> Attempt<Plan<Fetch>> {
        if relation.arms.is_empty() {
            return Ok(Plan::Leaf(Fetch::default()));
        }
        if !relation.order.is_empty() || !relation.slice.is_whole() {
            let select = Select { order: relation.order, slice: relation.slice, ..Select::default() };
            return self.fetch(SharedScan::of(relation.arms), select).map(Plan::Leaf);
        }
        let is_constant = relation.arms.iter().all(|arm| arm.block == Default::default());
        let mut scans = match (is_constant, self.options.optimise) {
            (true, _)
                if relation.arms.iter().all(|arm| arm.outputs().all(|scalar| matches!(scalar, Scalar::Boolean(_)))) =>
            {
                vec![SharedScan::of(relation.arms)]
            }
            (_, true) => {
                share_look_ups(&mut relation.arms, &|| self.aliases(1));
                share_scans(relation.arms)
            }
            (_, false) => relation.arms.into_iter().map(|arm| SharedScan::of(vec![arm])).collect(),
        };
        if scans.len() == 1 {
            return self.fetch(scans.remove(0), Select::default()).map(Plan::Leaf);
        }
        if !piecemeal && let Ok(fetch) = self.fetch_union(&scans) {
            return Ok(Plan::Leaf(fetch));
        }
        let fetches: Attempt<Vec<_>> =
            scans.into_iter().map(|scan| self.fetch(scan, Select::default()).map(Plan::Leaf)).collect();
        Ok(Plan::step(Step::Union, fetches?))
    }

    /// Reads the rows once. Making several solutions of a row is left to the reader.
    fn fetch(&self, scan: SharedScan, select: Select) -> Attempt<Fetch> {
        let (mut fetch, mut columns) = (Fetch::default(), Columns::new(self.aliases(1), 1));
        let mut laid_out: Vec<&Binding> = Vec::new();
        for branch in &scan.branches {
            let mut bindings = Vec::new();
            for (&variable, binding) in &branch.bindings {
                let place = laid_out.iter().take(64).position(|earlier| *earlier == binding).unwrap_or(laid_out.len());
                if place == laid_out.len() {
                    laid_out.push(binding);
                    fetch.terms.push(self.lay_out(vec![binding.clone()], false, &mut columns)?);
                }
                bindings.push((variable, place));
            }
            let required: Attempt<_> =
                branch.condition.conjuncts().iter().map(|condition| witness(condition, &mut columns)).collect();
            fetch.branches.push(Branch { required: required?, bindings });
        }
        if scan.block != Default::default() || !columns.types.is_empty() || !select.slice.is_whole() {
            let select = Select { block: scan.block, ..select };
            fetch.body = Some(Body::single(self.finished(
                select,
                for_driver(columns.lists.remove(0), &columns.types),
                false,
            )?));
        }
        Ok(fetch)
    }

    fn fetch_union(&self, scans: &[SharedScan]) -> Attempt<Fetch> {
        let arms: Vec<_> = scans.iter().map(|scan| scan.clone().into_arm(self.aliases(1))).collect();
        let (mut fetch, mut columns) = (Fetch::default(), Columns::new(self.aliases(1), arms.len()));
        let variables: VariableSet = variables_of(&arms);
        for &variable in &variables {
            fetch.terms.push(self.lay_out(
                arms.iter().map(|arm| arm.binding(variable).clone()).collect(),
                false,
                &mut columns,
            )?);
        }
        fetch.branches.push(Branch { required: Vec::new(), bindings: variables.into_iter().zip(0..).collect() });
        let select = |(arm, list): (super::Arm, _)| {
            self.finished(Select { block: arm.block, ..Select::default() }, for_driver(list, &columns.types), false)
        };
        let selects = arms.into_iter().zip(columns.lists).map(select).collect::<Attempt<_>>()?;
        Ok(Fetch { body: Some(Body::Union { selects, distinct: false }), ..fetch })
    }
}

/// A column that is not NULL exactly when the condition holds. Mostly it is selected already.
fn witness(condition: &Scalar, columns: &mut Columns) -> Attempt<usize> {
    let selected = columns.lists[0]
        .iter()
        .position(|scalar| condition.is(&Operation::IsNotNull) && condition.arguments()[0] == *scalar);
    selected.map_or_else(
        || columns.add(INTEGER, vec![Scalar::choose([(condition.clone(), Scalar::Integer(1))], &INTEGER)], false),
        Ok,
    )
}

fn for_driver(list: Vec<Scalar>, types: &[Type]) -> Vec<Scalar> {
    list.into_iter()
        .zip(types)
        .map(|(scalar, data_type)| Scalar::apply(Operation::Output(data_type.clone()), [scalar]))
        .collect()
}
