//! `OPTIONAL`, `MINUS` and `EXISTS`: the operators that ask whether a solution has a partner.

use std::collections::HashMap;
use std::sync::Arc;

use super::derive::Bindings;
use super::expression::Scope;
use super::join::{MOST_REPEATED, MOST_WIDTH, merged};
use super::optimise::drop_unused_optionals;
use super::optimise::facts::{Facts, null_rejected, simplify_block};
use super::optimise::merge_self_joins::{Equalities, merge};
use super::planner::{Attempt, Context, Outer, Partners, Planner, Unsupported};
use super::relational::{Block, Scan, Source};
use super::row_wise::RowWise;
use super::scalar::{Alias, Column, Scalar};
use super::shape::{Arm, Binding, Case};
use super::tree::{Plan, Step, variables_of};
use crate::error::Result;
use crate::sparql::algebra::{Expression, Pattern, Variable, VariableSet};

impl Planner<'_> {
    pub(super) fn left_join(
        &self,
        left: &Pattern,
        right: &Pattern,
        condition: Option<&Expression>,
        context: &Context<'_>,
    ) -> Result<Plan> {
        let read: VariableSet = condition.iter().flat_map(|condition| condition.variables()).collect();
        let inputs = context.also(&left.in_scope() & &right.in_scope()).also(read);
        let (patterns, left) = (std::slice::from_ref(left), self.pattern(left, &inputs)?);
        let right =
            if left.is_empty() { Plan::nothing() } else { self.beside(&left, patterns, right, inputs.clone())? };
        if right.is_empty() {
            return Ok(left);
        }
        let left = RowWise::of(left);
        let joined = self.arms_of(&left.input).and_then(|a| {
            let b = self.arms_of(&right)?;
            let reads_extended =
                condition.is_some_and(|condition| !condition.variables().is_disjoint(&left.extended()));
            if reads_extended || !left.commutes(&a, &RowWise::of(Plan::nothing()), &b) {
                return Err(Unsupported);
            }
            self.with_partners(a, b, |a, b| self.left_join_pair(a, b, condition, context.outer))
        });
        if let Ok(arms) = joined {
            return Ok(left.over(arms.into()));
        }
        let mut plans = vec![left.into_plan(), right];
        let test = condition.map(|condition| self.test(condition, &inputs, &mut plans)).transpose()?;
        Ok(Plan::step(Step::LeftJoin(test), plans))
    }

    pub(super) fn minus(
        &self,
        left: &Pattern,
        right: &Pattern,
        graph: Option<Variable>,
        context: &Context<'_>,
    ) -> Result<Plan> {
        let shared = &left.in_scope() & &right.in_scope();
        let (patterns, left) = (std::slice::from_ref(left), self.pattern(left, &context.also(shared.clone()))?);
        if left.is_empty() || shared.iter().all(|&variable| Some(variable) == graph) {
            return Ok(left);
        }
        let right =
            self.beside(&left, patterns, right, Context { outer: context.outer, ..Context::new(shared, true) })?;
        let subtract = |mut a: Arm, b: Arm| {
            let both_bind = b
                .bindings
                .iter()
                .filter(|(variable, _)| Some(**variable) != graph)
                .map(|(&variable, binding)| Scalar::and([binding.bound(), a.binding(variable).bound()]));
            let overlap = Scalar::or(both_bind);
            let mut b = self.correlated(b, &a.bindings)?;
            b.block.require(&overlap);
            let removed = self.exists(b, &a.block);
            a.block.require(&removed.negation());
            self.tidy(&mut a);
            Ok(a)
        };
        match self.arms_of(&left).and_then(|a| self.with_partners(a, self.arms_of(&right)?, subtract)) {
            Ok(arms) => Ok(arms.into()),
            Err(Unsupported) => Ok(Plan::step(Step::Minus(graph), [left, right])),
        }
    }

    /// Plans the right side of an operator, whose left side is `patterns`, planned as `left`.
    fn beside(&self, left: &Plan, patterns: &[Pattern], right: &Pattern, context: Context<'_>) -> Result<Plan> {
        let arms = if let Plan::Leaf(relation) = left { Some(&relation.arms) } else { None };
        self.pattern(right, &Context { partners: arms.map(|arms| Partners { arms, patterns }), ..context })
    }

    /// Combines each left arm with one arm that stands for all of its partners. An arm without any stays as it is.
    fn with_partners(
        &self,
        mut left: Vec<Arm>,
        right: Vec<Arm>,
        combine: impl Fn(Arm, Arm) -> Attempt<Arm>,
    ) -> Attempt<Vec<Arm>> {
        let shared = &variables_of(&left) & &variables_of(&right);
        let weight = |places: &[usize]| places.iter().map(|&place| right[place].block.weight()).sum::<usize>();
        let allowed = MOST_REPEATED + right.iter().map(|arm| arm.block.weight()).sum::<usize>();
        let repeats_too_much =
            |partners: &[Vec<usize>]| partners.iter().map(|places| weight(places)).sum::<usize>() > allowed;
        let mut partners = self.partners(&left, &right)?;
        if repeats_too_much(&partners) {
            left = self.sharing_scans(left, &shared);
            partners = self.partners(&left, &right)?;
        }
        if repeats_too_much(&partners) {
            left = vec![self.collapse(left, &shared)?];
            partners = self.partners(&left, &right)?;
        }
        let (mut collapsed, mut combined) = (HashMap::<Vec<usize>, Arm>::new(), Vec::new());
        for (arm, places) in left.into_iter().zip(partners) {
            if places.is_empty() {
                combined.push(arm);
                continue;
            }
            if !collapsed.contains_key(&places) {
                collapsed.insert(
                    places.clone(),
                    self.collapse(places.iter().map(|&place| right[place].clone()).collect(), &shared)?,
                );
            }
            combined.push(combine(arm, collapsed[&places].clone())?);
        }
        Ok(combined)
    }

    /// The arm, kept to the rows that are compatible with a solution outside it.
    pub(super) fn correlated(&self, mut arm: Arm, outside: &Bindings) -> Attempt<Arm> {
        for (variable, binding) in &arm.bindings {
            if let Some(other) = outside.get(variable) {
                arm.block.require(&self.compatible(other, binding)?);
            }
        }
        Ok(arm)
    }

    /// Whether `arm`, whose conditions read the rows of `outside`, has a row.
    pub(super) fn exists(&self, mut arm: Arm, outside: &Block) -> Scalar {
        arm.bindings.clear();
        self.tidy(&mut arm);
        if self.options.optimise {
            drop_unused_optionals(&mut arm.block, &[], true);
            if arm.block.optionals.is_empty() {
                share_rows(&mut arm, outside);
            }
        }
        match arm.block.is_impossible() || arm.block.all_scans().is_empty() {
            true => Scalar::and(arm.block.conditions),
            false => Scalar::Exists(Arc::new(arm.block)),
        }
    }

    pub(super) fn left_join_pair(
        &self,
        mut left: Arm,
        right: Arm,
        condition: Option<&Expression>,
        outer: Outer<'_>,
    ) -> Attempt<Arm> {
        let mut right = self.correlated(right, &left.bindings)?;
        // `EXISTS` puts its solution's terms for the variables, also inside an optional.
        match outer {
            Outer::Row(outside) => {
                right = self.correlated(
                    right,
                    &outside
                        .iter()
                        .filter(|(variable, _)| !left.binding(**variable).certain)
                        .map(|(variable, binding)| (*variable, binding.clone()))
                        .collect(),
                )?
            }
            Outer::Residual(outside)
                if right
                    .bindings
                    .keys()
                    .any(|variable| outside.contains(variable) && !left.binding(*variable).certain) =>
            {
                return Err(Unsupported);
            }
            _ => {}
        }
        if let Some(condition) = condition {
            let mut both = left.clone();
            both.block.scans.extend(right.block.scans.iter().cloned());
            for (&variable, binding) in &right.bindings {
                both.bindings.insert(variable, merged(left.binding(variable).clone(), binding.clone()));
            }
            right.block.require(&self.truth(condition, &Scope { arm: &both, outer })?.yes);
        }
        self.tidy(&mut right);
        let nested: Vec<_> = right.block.optionals.iter().flat_map(Block::aliases).collect();
        // Nested optionals can follow as optionals of their own, unless the match depends on them.
        let separable =
            self.options.optimise && !right.block.conditions.iter().any(|condition| condition.reads_any(&nested));
        if separable {
            share_rows(&mut right, &left.block);
        }
        if right.block.is_impossible() {
            return Ok(left);
        }
        let following = if separable { std::mem::take(&mut right.block.optionals) } else { Vec::new() };
        let Arm { mut block, bindings } = right;
        let evidence = Evidence::of(&mut block, self);
        for (variable, binding) in bindings {
            let binding = evidence.guard(&binding, &nested);
            let own = left.bindings.remove(&variable).unwrap_or_default();
            left.bindings.insert(variable, if own.certain { own } else { own.or_else(&binding) });
        }
        left.block.optionals.extend((!block.scans.is_empty()).then_some(block));
        for mut optional in following {
            optional.require(&evidence.matched);
            left.block.optionals.push(optional);
        }
        self.tidy(&mut left);
        self.spend(left.block.weight())?;
        if left.block.width() > MOST_WIDTH { Err(Unsupported) } else { Ok(left) }
    }
}

/// Drops the arm's scans that are sure to be at the row of a scan outside. An optional on the same row is then only a guard.
fn share_rows(arm: &mut Arm, outside: &Block) {
    loop {
        let equalities = Equalities::of(arm.block.conditions.iter().chain(&outside.conditions));
        let mut scans = arm.block.scans.iter().enumerate();
        let Some((place, kept)) =
            scans.find_map(|(place, scan)| Some((place, equalities.same_row(scan, &outside.scans)?)))
        else {
            break;
        };
        merge(arm, place, kept);
    }
    let optionals = std::mem::take(&mut arm.block.optionals);
    simplify_block(&mut arm.block, &Facts::default().with(outside, &outside.conditions));
    arm.block.optionals = optionals;
}

/// How to tell, after a left join, whether the optional matched.
struct Evidence {
    matched: Scalar,
    /// The optional's columns that are not NULL in any match.
    witnesses: Vec<Column>,
    aliases: Vec<Alias>,
}

impl Evidence {
    fn of(block: &mut Block, planner: &Planner<'_>) -> Self {
        if block.all_scans().is_empty() {
            return Self { matched: Scalar::and(block.conditions.clone()), witnesses: Vec::new(), aliases: Vec::new() };
        }
        let facts = Facts::default().with(block, &block.conditions);
        let columns = |scan: &Scan| {
            scan.source
                .simple_columns()
                .into_iter()
                .map(|index| Column { alias: scan.alias, index })
                .collect::<Vec<_>>()
        };
        let mut witnesses: Vec<_> =
            block.scans.iter().flat_map(columns).filter(|&column| facts.is_not_null(column)).collect();
        if witnesses.is_empty() {
            let alias = planner.aliases(1);
            block.scans.push(Scan { alias, source: Source::Choices(1) });
            witnesses.push(Column { alias, index: 0 });
        }
        Self { matched: Scalar::Column(witnesses[0]).not_null(), witnesses, aliases: block.aliases() }
    }

    /// Prefers a column that the term reads anyway, and adds nothing to a guard that already fails without a match.
    fn guard(&self, binding: &Binding, nested: &[Alias]) -> Binding {
        if self.aliases.is_empty() && nested.is_empty() {
            return binding.provided(&self.matched);
        }
        let guard = |case: &Case| {
            if null_rejected(&case.when)
                .iter()
                .any(|column| self.aliases.contains(&column.alias) || nested.contains(&column.alias))
            {
                return case.clone();
            }
            let own = case
                .shape
                .fields()
                .into_iter()
                .filter_map(|field| field.scalar.as_column())
                .find(|column| self.witnesses.contains(column));
            case.provided(
                own.map_or_else(|| self.matched.clone(), |column| Scalar::Column(column).not_null()),
                case.shape.clone(),
            )
        };
        Binding::of(binding.cases.iter().map(guard))
    }
}
