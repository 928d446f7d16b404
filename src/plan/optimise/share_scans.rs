//! Lets the arms of a union that read the same rows read them once.
//!
//! `SELECT a FROM t WHERE a IS NOT NULL UNION ALL SELECT b FROM t WHERE b IS NOT NULL` becomes one scan of `t` that gives
//! up to two solutions for each row. Arms that differ in an equality stay apart, since each may use its own index.

use std::collections::{BTreeMap, HashMap};

use crate::plan::relational::{Block, Scan, Source};
use crate::plan::scalar::{Alias, FALSE, Operation, Scalar};
use crate::plan::shape::{Arm, Binding};
use crate::sparql::algebra::Variable;

/// With more groups of arms than this, comparing each with each would cost more than it saves.
const MOST_COMPARED: usize = 32;

/// Rows that several arms read.
#[derive(Clone)]
pub struct SharedScan {
    pub block: Block,
    pub branches: Vec<Branch>,
}

/// The solution that a row gives if it meets the condition.
#[derive(Clone)]
pub struct Branch {
    pub condition: Scalar,
    pub bindings: BTreeMap<Variable, Binding>,
}

pub fn share_scans(arms: Vec<Arm>) -> Vec<SharedScan> {
    let (mut groups, mut places) = (Vec::<Vec<Arm>>::new(), HashMap::new());
    for arm in arms {
        let rows = rows_of(&arm);
        // Rows of constants are cheaper to list than to choose among.
        let place = if rows.scans.is_empty() { groups.len() } else { *places.entry(rows).or_insert(groups.len()) };
        if place == groups.len() {
            groups.push(Vec::new());
        }
        groups[place].push(arm);
    }
    if groups.len() <= MOST_COMPARED {
        rejoin(&mut groups);
    }
    groups.into_iter().map(SharedScan::of).collect()
}

/// An arm that lost its join to a referenced row takes it back, if it can then share the scan of arms that kept it.
fn rejoin(groups: &mut Vec<Vec<Arm>>) {
    for wide in 0..groups.len() {
        let Some(first) = groups[wide].first().filter(|arm| arm.block.scans.len() > 1) else { continue };
        let rows = rows_of(first);
        let mut lean = Arm { block: rows.clone(), ..Arm::default() };
        super::tidy(&mut lean);
        let is_same_rows = |arm: &Arm| {
            let Block { scans, optionals, conditions } = &lean.block;
            rows_of(arm) == rows_of(&lean)
                && scans.len() < rows.scans.len()
                && optionals.is_empty()
                && conditions.iter().all(|condition| arm.block.conditions.contains(condition))
        };
        let Some(narrow) = groups.iter().position(|group| !group.is_empty() && group.iter().all(is_same_rows)) else {
            continue;
        };
        for mut arm in std::mem::take(&mut groups[narrow]) {
            arm.block.conditions.retain(|condition| !is_selective(condition));
            arm.block = Block { conditions: [rows.conditions.clone(), arm.block.conditions].concat(), ..rows.clone() };
            groups[wide].push(arm);
        }
    }
    groups.retain(|group| !group.is_empty());
}

fn rows_of(arm: &Arm) -> Block {
    let mut rows = arm.block.clone();
    rows.conditions.retain(is_selective);
    rows
}

fn is_selective(condition: &Scalar) -> bool {
    match condition.operation() {
        Some(Operation::And | Operation::Or) => condition.arguments().iter().any(is_selective),
        Some(operation) => matches!(operation, Operation::Same(..) | Operation::Refers(..)),
        None => true,
    }
}

impl SharedScan {
    /// The arms must have the same scans.
    pub fn of(arms: Vec<Arm>) -> Self {
        let mut block = arms[0].block.clone();
        block.conditions.retain(|condition| arms.iter().all(|arm| arm.block.conditions.contains(condition)));
        let branch = |arm: Arm| Branch {
            condition: Scalar::and(
                arm.block.conditions.into_iter().filter(|condition| !block.conditions.contains(condition)),
            ),
            bindings: arm.bindings,
        };
        Self { branches: arms.into_iter().map(branch).collect(), block }
    }

    /// Repeats each row in SQL, once for each branch, by a scan called `alias`.
    pub fn into_arm(self, alias: Alias) -> Arm {
        let Self { mut block, mut branches } = self;
        let guards: Vec<_> = match branches.as_mut_slice() {
            [only] => {
                block.require(&only.condition);
                return Arm { block, bindings: std::mem::take(&mut only.bindings) };
            }
            [a, b] if Scalar::and([a.condition.clone(), b.condition.clone()]) == FALSE => {
                vec![a.condition.clone(), b.condition.clone()]
            }
            _ => {
                block.scans.push(Scan { alias, source: Source::Choices(branches.len()) });
                (0..).take(branches.len()).map(|number| Scalar::column(alias, 0).equals_integer(number)).collect()
            }
        };
        if block.scans.last().is_none_or(|scan| scan.alias != alias)
            || branches.iter().any(|branch| !branch.condition.conjuncts().is_empty())
        {
            block.require(&Scalar::or(
                branches
                    .iter()
                    .zip(&guards)
                    .map(|(branch, guard)| Scalar::and([guard.clone(), branch.condition.clone()])),
            ));
        }
        let mut bindings = BTreeMap::new();
        for &variable in branches.iter().flat_map(|branch| branch.bindings.keys()) {
            bindings.entry(variable).or_insert_with(|| {
                chosen(branches.iter().map(|branch| branch.bindings.get(&variable)).collect(), &guards)
            });
        }
        Arm { block, bindings }
    }
}

fn chosen(bindings: Vec<Option<&Binding>>, guards: &[Scalar]) -> Binding {
    if let Some(common) = bindings[0].filter(|first| bindings.iter().all(|binding| *binding == Some(first))) {
        return common.clone();
    }
    let cases = bindings
        .iter()
        .zip(guards)
        .filter_map(|(binding, guard)| Some(binding.as_ref()?.provided(guard).cases))
        .flatten();
    Binding::of(cases).assured(bindings.iter().all(|binding| binding.is_some_and(|binding| binding.certain)))
}
