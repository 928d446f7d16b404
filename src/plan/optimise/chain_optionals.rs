//! Takes an optional over several tables apart, for SQLite, which would compute a join in parentheses whole.
//!
//! `t LEFT JOIN (u JOIN v ON q) ON p` becomes `t LEFT JOIN u ON p AND EXISTS (SELECT 1 FROM v WHERE q) LEFT JOIN v ON q`.
//! Sound since each row of `u` that is kept has a row of `v`, and `q` fails where there is no row of `u`.

use crate::plan::relational::Block;
use crate::plan::scalar::{Alias, Scalar};

/// Each table is looked up once for each one before it.
const MOST_CHAINED: usize = 5;

pub fn chain_optionals(block: &mut Block) {
    let mut before: Vec<_> = block.scans.iter().map(|scan| scan.alias).collect();
    for optional in std::mem::take(&mut block.optionals) {
        let is_costly = (2..=MOST_CHAINED).contains(&optional.scans.len())
            && optional.optionals.is_empty()
            && optional.scans.iter().any(|scan| scan.source.is_large());
        let links = is_costly.then(|| chained(optional.clone(), &before)).flatten();
        before.extend(optional.aliases());
        block.optionals.extend(links.unwrap_or_else(|| vec![optional]));
    }
}

/// None unless an index finds each table from those before it.
fn chained(mut rest: Block, outside: &[Alias]) -> Option<Vec<Block>> {
    let (mut links, mut inside) = (Vec::new(), Vec::new());
    while !rest.scans.is_empty() {
        let from = if inside.is_empty() { outside } else { &inside };
        let next =
            rest.scans.iter().position(|scan| rest.conditions.iter().any(|link| scan.is_looked_up_by(link, from)))?;
        let (scan, later) = (rest.scans.remove(next), rest.aliases());
        let mut conditions: Vec<_> = rest.conditions.extract_if(.., |condition| !condition.reads_any(&later)).collect();
        conditions.extend((!later.is_empty()).then(|| Scalar::Exists(rest.clone().into())));
        inside.push(scan.alias);
        links.push(Block { scans: vec![scan], optionals: Vec::new(), conditions });
    }
    Some(links)
}
