//! Drops a left join that nothing reads.
//!
//! `SELECT a.x FROM a LEFT JOIN b ON p` becomes `SELECT a.x FROM a`. Sound if it matches at most once, or if repeated
//! solutions do not count.

use super::keys::is_to_one;
use crate::plan::relational::Block;
use crate::plan::scalar::Scalar;

/// `readers` are the scalars outside the block that may read it.
pub fn drop_unused_optionals(block: &mut Block, readers: &[Scalar], as_set: bool) {
    if block.optionals.is_empty() {
        return;
    }
    let mut readers = [readers, &block.conditions].concat();
    // An optional reads only those before it, so the last is decided first.
    for place in (0..block.optionals.len()).rev() {
        let optional = &mut block.optionals[place];
        drop_unused_optionals(optional, &readers, as_set);
        let aliases = optional.aliases();
        if readers.iter().any(|reader| reader.reads_any(&aliases)) || !(as_set || is_to_one(optional)) {
            readers.extend(optional.scalars().into_iter().cloned());
        } else {
            block.optionals.remove(place);
        }
    }
}
