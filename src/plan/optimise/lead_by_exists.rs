//! Lets an `EXISTS` that a constant narrows find the rows around it, for SQLite, which would try each of them.
//!
//! `t WHERE EXISTS (SELECT 1 FROM u WHERE u.t = t.id AND u.name = ?)` becomes
//! `t WHERE t.id IN (SELECT u.t FROM u WHERE u.name = ?)`. Sound if that equality is all that it reads of `t`.

use super::restrict_derived::{among, picked_by_constants};
use crate::plan::relational::Block;
use crate::plan::scalar::{Operation, Scalar};

pub fn lead_by_exists(block: &mut Block) {
    let picked = picked_by_constants(block);
    let led = |condition: &Scalar| {
        let Scalar::Exists(inner) = condition else { return None };
        let (mut inner, own) = (Block::clone(inner), inner.aliases());
        let reads_outside = |condition: &mut Scalar| condition.reads(&mut |column| !own.contains(&column.alias));
        let [link] = <[_; 1]>::try_from(inner.conditions.extract_if(.., reads_outside).collect::<Vec<_>>()).ok()?;
        let mut waiting = block.scans.iter().filter(|scan| scan.source.is_large() && !picked.contains(scan));
        let scan = waiting.find(|scan| scan.is_looked_up_by(&link, &own))?;
        let is_exact = matches!(link.operation(), Some(Operation::Same(x, _)) if x.stored().is_some_and(|column| column.compares_exactly()));
        if !is_exact || !inner.optionals.is_empty() || picked_by_constants(&inner).len() < inner.scans.len() {
            return None;
        }
        inner.conditions.insert(0, among(&link, scan.alias)?.1);
        Some(Scalar::Exists(inner.into()))
    };
    block.conditions = block.conditions.iter().map(|condition| led(condition).unwrap_or(condition.clone())).collect();
}
