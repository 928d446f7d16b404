//! Lets patterns on one row share one scan.
//!
//! `T a JOIN T b ON a.id = b.id` becomes `T a`. Sound if the conditions make both agree on a whole key.

use super::facts::underlying_column;
use crate::plan::relational::Scan;
use crate::plan::scalar::{Alias, Operation, Scalar};
use crate::plan::shape::Arm;

pub fn merge_self_joins(arm: &mut Arm) -> bool {
    let scans = &arm.block.scans;
    let repeated =
        (1..scans.len()).filter(|&place| scans[..place].iter().any(|earlier| earlier.source == scans[place].source));
    let mut equalities = None;
    let found = repeated.into_iter().find_map(|place| {
        let equalities = equalities.get_or_insert_with(|| Equalities::of(&arm.block.conditions));
        Some((place, equalities.same_row(&scans[place], &scans[..place])?))
    });
    found.map(|(place, kept)| merge(arm, place, kept)).is_some()
}

/// Replaces the arm's scan at `place` by the scan called `kept`.
pub fn merge(arm: &mut Arm, place: usize, kept: Alias) {
    let gone = arm.block.scans.remove(place).alias;
    arm.map_scalars(&|scalar| {
        scalar.replace(&|part| {
            part.as_column().filter(|column| column.alias == gone).map(|column| Scalar::column(kept, column.index))
        })
    });
}

/// The sets of values that some conditions make the same.
pub struct Equalities {
    classes: Vec<Vec<Scalar>>,
    /// A foreign key's value, and the column that it references.
    references: Vec<(Scalar, Scalar)>,
}

impl Equalities {
    pub fn of<'a>(conditions: impl IntoIterator<Item = &'a Scalar>) -> Self {
        let bare = |scalar: &Scalar| underlying_column(scalar).map_or_else(|| scalar.clone(), Scalar::Column);
        let mut equalities = Self { classes: Vec::new(), references: Vec::new() };
        for condition in conditions {
            match (condition.operation(), condition.arguments()) {
                (Some(Operation::Same(..)), [a, b]) => equalities.unite(vec![bare(a), bare(b)]),
                (Some(Operation::Refers(..)), [from, to]) => equalities.references.push((bare(from), bare(to))),
                _ => {}
            }
        }
        equalities
    }

    fn unite(&mut self, mut members: Vec<Scalar>) {
        let touching: Vec<_> =
            self.classes.extract_if(.., |class| members.iter().any(|member| class.contains(member))).collect();
        members.extend(touching.into_iter().flatten());
        self.classes.push(members);
    }

    pub fn are_same(&self, a: &Scalar, b: &Scalar) -> bool {
        a == b || self.classes.iter().any(|class| class.contains(a) && class.contains(b))
    }

    /// The candidate that is sure to be at the same row as `scan`.
    pub fn same_row(&self, scan: &Scan, candidates: &[Scan]) -> Option<Alias> {
        let agrees = |other: Alias, index: usize| {
            let (own, other) = (Scalar::column(scan.alias, index), Scalar::column(other, index));
            let sources = |target: &Scalar| {
                self.references.iter().filter(|(_, to)| to == target).map(|(from, _)| from).collect::<Vec<_>>()
            };
            self.are_same(&own, &other)
                || sources(&own).iter().any(|a| sources(&other).iter().any(|b| self.are_same(a, b)))
        };
        let mut alike =
            candidates.iter().filter(|candidate| candidate.source == scan.source).map(|candidate| candidate.alias);
        alike.find(|&other| scan.source.keys().iter().any(|key| key.iter().all(|&index| agrees(other, index))))
    }
}
