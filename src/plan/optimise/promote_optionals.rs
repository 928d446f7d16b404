//! Turns a left join into an inner one, which the database may reorder and whose scans can merge.
//!
//! `a LEFT JOIN b ON p WHERE b.x = 1` becomes `a JOIN b ON p WHERE b.x = 1`. Sound if a condition rejects the row of
//! NULLs that stands for no match.

use super::facts::null_rejected;
use crate::plan::relational::Block;

pub fn promote_optionals(block: &mut Block) -> bool {
    if block.optionals.is_empty() {
        return false;
    }
    let required: Vec<_> = block.conditions.iter().flat_map(null_rejected).map(|column| column.alias).collect();
    let Some(place) =
        block.optionals.iter().position(|optional| optional.aliases().iter().any(|alias| required.contains(alias)))
    else {
        return false;
    };
    let promoted = block.optionals.remove(place);
    block.scans.extend(promoted.scans);
    block.conditions.extend(promoted.conditions);
    block.optionals.splice(place..place, promoted.optionals);
    true
}
