//! Removes duplicates without `DISTINCT`, which would hide the arm's scans from later joins.
//!
//! `SELECT DISTINCT a.id FROM a JOIN b ON p` becomes `SELECT a.id FROM a WHERE EXISTS (SELECT 1 FROM b WHERE p)`. Sound
//! if the solution determines every scan that it reads.

use std::sync::Arc;

use super::keys::{determined, is_to_one, revealed};
use crate::plan::relational::Block;
use crate::plan::scalar::Scalar;
use crate::plan::shape::Arm;

/// Gives whether the arm is now free of duplicates; if not, it is unchanged.
pub fn semi_join(arm: &mut Arm) -> bool {
    let kept = determined(&arm.block, revealed(arm.bindings.values()));
    let (scans, moved): (Vec<_>, Vec<_>) = arm.block.scans.iter().cloned().partition(|scan| kept.contains(&scan.alias));
    let aliases: Vec<_> = moved.iter().map(|scan| scan.alias).collect();
    let optionals = &arm.block.optionals;
    if arm.outputs().chain(optionals.iter().flat_map(Block::scalars)).any(|scalar| scalar.reads_any(&aliases))
        || !optionals.iter().all(is_to_one)
    {
        return false;
    }
    if !moved.is_empty() {
        let conditions = arm.block.conditions.extract_if(.., |condition| condition.reads_any(&aliases)).collect();
        arm.block.scans = scans;
        arm.block.conditions.push(Scalar::Exists(Arc::new(Block { scans: moved, optionals: Vec::new(), conditions })));
    }
    true
}
