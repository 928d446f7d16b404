//! Gives the arms of a union that read the same rows the same look-ups, so that they can share their scan.
//!
//! `t LEFT JOIN u ON t.a = u.id UNION ALL t LEFT JOIN v ON t.b = v.id` gets both joins in both arms. Sound since a
//! left join that finds at most one row neither drops a row nor repeats it.

use std::collections::HashMap;

use super::keys::is_to_one;
use crate::plan::relational::{Block, Source};
use crate::plan::scalar::{Alias, Operation};
use crate::plan::shape::Arm;

/// With more, the engines take long to order the joins.
const MOST_TABLES: usize = 24;

pub fn share_look_ups(arms: &mut [Arm], new_alias: &dyn Fn() -> Alias) {
    if arms.iter().all(|arm| arm.block.optionals.is_empty()) {
        return;
    }
    let (mut groups, mut places) = (Vec::<Vec<&mut Arm>>::new(), HashMap::new());
    for (rows, arm) in arms.iter_mut().filter_map(|arm| Some((rows_of(&arm.block)?, arm))) {
        let place = *places.entry(rows).or_insert(groups.len());
        groups.resize_with(groups.len().max(place + 1), Vec::new);
        groups[place].push(arm);
    }
    for mut group in groups {
        if group.iter().all(|arm| arm.block.optionals == group[0].block.optionals) {
            continue;
        }
        let mut shared = Vec::new();
        let is_small = group.iter_mut().all(|arm| {
            adopt(arm, &mut shared, new_alias);
            shared.len() + arm.block.scans.len() <= MOST_TABLES
        });
        group.into_iter().filter(|_| is_small).for_each(|arm| arm.block.optionals.clone_from(&shared));
    }
}

/// The rows for which the block makes its look-ups. None if it has other optionals, or chooses rows by what they find.
fn rows_of(block: &Block) -> Option<Block> {
    let is_look_up = |optional: &Block| {
        matches!(&optional.scans[..], [scan] if matches!(scan.source, Source::Table(_)))
            && optional.optionals.is_empty()
            && is_to_one(optional)
    };
    let looked_up: Vec<_> = block.optionals.iter().flat_map(Block::aliases).collect();
    let mut conditions = block.conditions.clone();
    conditions.retain(|condition| !condition.is(&Operation::IsNotNull));
    (!block.scans.is_empty()
        && block.optionals.iter().all(is_look_up)
        && !conditions.iter().any(|condition| condition.reads_any(&looked_up)))
    .then(|| Block { scans: block.scans.clone(), optionals: Vec::new(), conditions })
}

/// Gives each of the arm's look-ups the alias that it has in `shared`, where those that are new are added.
fn adopt(arm: &mut Arm, shared: &mut Vec<Block>, new_alias: &dyn Fn() -> Alias) {
    for place in 0..arm.block.optionals.len() {
        let own = arm.block.optionals[place].scans[0].alias;
        let called = |name| move |alias| if alias == own { name } else { alias };
        let is_alike = |known: &&Block| {
            let mut look_up = arm.block.optionals[place].clone();
            look_up.rename(&called(known.scans[0].alias));
            look_up == **known
        };
        let known = shared.iter().find(is_alike).map(|known| known.scans[0].alias);
        arm.rename(&called(known.unwrap_or_else(new_alias)));
        shared.extend(known.is_none().then(|| arm.block.optionals[place].clone()));
    }
}
