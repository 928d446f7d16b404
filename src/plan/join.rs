//! Inner joins.
//!
//! Pairs of arms whose shapes cannot meet are pruned. The rest are joined pair by pair, which lets their scans merge,
//! unless that would repeat too much; then each side becomes one derived table.

use super::planner::{Attempt, Context, Planner, Unsupported};
use super::row_wise::RowWise;
use super::shape::{Arm, Binding};
use super::tree::{Plan, Step, variables_of};
use super::unfold::Matches;
use crate::error::Result;
use crate::sparql::algebra::{Closure, Pattern, Service, VariableSet};

/// MySQL joins at most 61 tables, and SQLite 64.
pub(super) const MOST_WIDTH: usize = 60;
/// How many scans one join may add by repeating its inputs. A fixed number keeps a plan's growth linear.
pub(super) const MOST_REPEATED: usize = 40;
/// With more pairs of arms than this, scans are shared before the pairs are looked at.
const MANY_PAIRS: usize = 4096;

enum Member<'a> {
    Quad(Matches<'a>),
    Planned(Plan),
    /// These two need what the others bind, so they come last.
    Closure(&'a Closure),
    Service(&'a Service),
}

impl Member<'_> {
    fn cost(&self) -> usize {
        match self {
            Self::Quad(matches) => matches.numbers.len(),
            Self::Planned(Plan::Leaf(relation)) => relation.arms.len(),
            Self::Closure(closure) => {
                usize::MAX / 2 - usize::from(closure.subject.term().or(closure.object.term()).is_some())
            }
            Self::Planned(_) | Self::Service(_) => usize::MAX,
        }
    }
}

impl<'a> Planner<'a> {
    pub(super) fn join(&self, patterns: &[Pattern], context: &Context<'_>) -> Result<Plan> {
        let scopes: Vec<_> = patterns.iter().map(Pattern::in_scope).collect();
        let (mut seen, mut needed) = (VariableSet::new(), context.wanted.clone());
        needed.extend(scopes.iter().flatten().filter(|&&variable| !seen.insert(variable)));
        needed.extend(patterns.iter().filter_map(|pattern| {
            if let Pattern::Service(service) = pattern { service.endpoint.variable() } else { None }
        }));
        let context = context.also(needed);
        let mut waiting: Vec<_> = self.members(patterns, &context)?.into_iter().zip(scopes).collect();
        let (mut joined, mut bound) = (None::<Plan>, VariableSet::new());
        // Connected members first, so that no product is made on the way; then the narrowest.
        let rank = |(member, scope): &(Member<'_>, VariableSet), bound: &VariableSet| {
            (member.cost() == usize::MAX, scope.is_disjoint(bound), member.cost())
        };
        while let Some(next) = (0..waiting.len()).min_by_key(|&place| rank(&waiting[place], &bound)) {
            let (member, scope) = waiting.remove(next);
            let plan = match member {
                Member::Quad(mut matches) => {
                    if let Some(Plan::Leaf(relation)) = &joined {
                        self.narrow_by(&mut matches, &relation.arms);
                    }
                    self.unfold(&matches, context.as_set)
                }
                Member::Planned(plan) => plan,
                Member::Closure(closure) => self.closure(closure, joined.as_ref(), patterns, &context)?,
                Member::Service(service) => Plan::step(Step::Service(service.clone()), Vec::from_iter(joined.take())),
            };
            let plan = plan.keeping(&context.wanted);
            let plan = match joined.take() {
                Some(left) => self.join_plans(left, plan),
                None => plan,
            };
            self.check()?;
            if plan.is_empty() {
                return Ok(plan);
            }
            joined = Some(plan);
            bound.extend(scope);
        }
        Ok(joined.unwrap_or_else(|| vec![Arm::default()].into()))
    }

    fn members<'p>(&self, patterns: &'p [Pattern], context: &Context<'_>) -> Result<Vec<Member<'p>>>
    where
        'a: 'p,
    {
        let patterns: Vec<_> =
            patterns.iter().map(|pattern| self.only_possible_arm(pattern).unwrap_or(pattern)).collect();
        let mut quads: Vec<_> = patterns
            .iter()
            .filter_map(|pattern| if let Pattern::Quad(quad) = pattern { Some(self.matches(quad)) } else { None })
            .collect();
        if quads.len() > 1 {
            self.narrow(&mut quads);
        }
        quads.reverse();
        let mut members = Vec::new();
        for pattern in patterns {
            members.extend(match pattern {
                Pattern::Quad(_) => quads.pop().map(Member::Quad),
                Pattern::Closure(closure) => Some(Member::Closure(closure)),
                Pattern::Service(service) if service.endpoint.variable().is_some() => Some(Member::Service(service)),
                _ => Some(Member::Planned(self.pattern(pattern, context)?)),
            });
        }
        Ok(members)
    }

    /// A union of triple patterns of which only one can match is that pattern, which can then be narrowed.
    fn only_possible_arm<'p>(&self, pattern: &'p Pattern) -> Option<&'p Pattern> {
        let Pattern::Union(arms) = pattern else { return None };
        let mut possible =
            arms.iter().filter(|arm| !matches!(arm, Pattern::Quad(quad) if self.matches(quad).numbers.is_empty()));
        possible.next().filter(|arm| matches!(arm, Pattern::Quad(_)) && possible.next().is_none())
    }

    fn join_plans(&self, left: Plan, right: Plan) -> Plan {
        if left.is_empty() || right.is_empty() {
            return Plan::nothing();
        }
        let (left, right) = (RowWise::of(left), RowWise::of(right));
        let joined = self.arms_of(&left.input).and_then(|a| {
            let b = self.arms_of(&right.input)?;
            if left.commutes(&a, &right, &b) && right.commutes(&b, &left, &a) {
                self.join_arms(a, b)
            } else {
                Err(Unsupported)
            }
        });
        match joined {
            Ok(arms) => right.over(left.over(arms.into())),
            Err(Unsupported) => Plan::step(Step::Join, [left.into_plan(), right.into_plan()]),
        }
    }

    pub(super) fn join_arms(&self, mut left: Vec<Arm>, mut right: Vec<Arm>) -> Attempt<Vec<Arm>> {
        if left.len() == 1 && right.len() == 1 {
            return Ok(Vec::from_iter(self.join_pair(left.remove(0), right.remove(0))?));
        }
        let shared = &variables_of(&left) & &variables_of(&right);
        if left.len() * right.len() > MANY_PAIRS {
            (left, right) = (self.sharing_scans(left, &shared), self.sharing_scans(right, &shared));
        }
        let partners = self.partners(&left, &right)?;
        let mut joined = Vec::new();
        for (lefts, rights) in components(&partners) {
            let pairs = || lefts.iter().flat_map(|&a| partners[a].iter().map(move |&b| (a, b)));
            let weight = |arms: &[Arm], places: &[usize]| {
                places.iter().map(|&place| arms[place].block.weight().max(1)).sum::<usize>()
            };
            let repeated = pairs().map(|(a, b)| weight(&left, &[a]) + weight(&right, &[b])).sum::<usize>()
                - weight(&left, &lefts)
                - weight(&right, &rights);
            if repeated <= MOST_REPEATED {
                for (a, b) in pairs() {
                    joined.extend(self.join_pair(left[a].clone(), right[b].clone())?);
                }
                continue;
            }
            let chosen = |arms: &[Arm], places: &[usize]| {
                self.sharing_scans(places.iter().map(|&place| arms[place].clone()).collect(), &shared)
            };
            let (a, b) = (chosen(&left, &lefts), chosen(&right, &rights));
            match a.len() + b.len() < lefts.len() + rights.len() {
                true => joined.extend(self.join_arms(a, b)?),
                false => joined.extend(self.join_pair(self.collapse(a, &shared)?, self.collapse(b, &shared)?)?),
            }
        }
        Ok(joined)
    }

    /// For each arm on the left, the places of those on the right that it may join with.
    pub(super) fn partners(&self, left: &[Arm], right: &[Arm]) -> Attempt<Vec<Vec<usize>>> {
        self.spend(left.len() * right.len() / 256)?;
        let may_join = |a: &Arm, b: &Arm| {
            b.bindings.iter().all(|(&variable, binding)| self.may_be_compatible(a.binding(variable), binding))
        };
        Ok(left.iter().map(|a| (0..right.len()).filter(|&b| may_join(a, &right[b])).collect()).collect())
    }

    pub(super) fn join_pair(&self, mut arm: Arm, other: Arm) -> Attempt<Option<Arm>> {
        arm.block.absorb(other.block);
        for (variable, binding) in other.bindings {
            let merged = match arm.bindings.remove(&variable) {
                Some(own) => {
                    arm.block.require(&self.compatible(&own, &binding)?);
                    merged(own, binding)
                }
                None => binding,
            };
            arm.bindings.insert(variable, merged);
        }
        self.tidy(&mut arm);
        self.spend(arm.block.weight())?;
        if arm.block.width() > MOST_WIDTH { Err(Unsupported) } else { Ok((!arm.block.is_impossible()).then_some(arm)) }
    }
}

/// Of two bindings that are compatible, the one that later operators can do most with.
pub(super) fn merged(a: Binding, b: Binding) -> Binding {
    let vagueness = |binding: &Binding| {
        (
            binding.cases.len(),
            binding
                .cases
                .iter()
                .filter(|case| !case.shape.fields().is_empty() && case.shape.text().prefix().is_empty())
                .count(),
        )
    };
    match (a.certain, b.certain) {
        (true, true) if vagueness(&b) < vagueness(&a) || b.shape().is_some_and(|shape| shape.constant().is_some()) => b,
        (true, _) => a,
        (false, true) => b,
        (false, false) => a.or_else(&b),
    }
}

/// The groups of left and right places that `partners` connects.
fn components(partners: &[Vec<usize>]) -> Vec<(Vec<usize>, Vec<usize>)> {
    let mut groups: Vec<(Vec<usize>, Vec<usize>)> = Vec::new();
    for (left, rights) in partners.iter().enumerate().filter(|(_, rights)| !rights.is_empty()) {
        let (mut lefts, mut all_rights) = (Vec::new(), rights.clone());
        for (more_lefts, more_rights) in
            groups.extract_if(.., |(_, theirs)| rights.iter().any(|right| theirs.binary_search(right).is_ok()))
        {
            lefts.extend(more_lefts);
            all_rights.extend(more_rights);
        }
        lefts.push(left);
        all_rights.sort_unstable();
        all_rights.dedup();
        groups.push((lefts, all_rights));
    }
    groups
}
