//! Rewrites of a finished statement that spare the engine work which it would not see is needless, above all on large tables.

use super::add_in_64_bits::add_in_64_bits;
use super::{chain_optionals, lead_by_exists, read_keys_back, restrict_derived};
use crate::database::Engine;
use crate::plan::Abilities;
use crate::plan::relational::{Block, Body};
use crate::plan::scalar::Scalar;

pub fn guide(body: &mut Body, abilities: &dyn Abilities) {
    for select in body.selects_mut() {
        guide_block(&mut select.block, &Block::default(), abilities);
        if abilities.engine() == Engine::Sqlite {
            lead_by_exists::lead_by_exists(&mut select.block);
            chain_optionals::chain_optionals(&mut select.block);
        }
    }
}

/// `outside` has the scans and conditions of the blocks around this one.
fn guide_block(block: &mut Block, outside: &Block, abilities: &dyn Abilities) {
    let mut known = Block { scans: block.scans.clone(), optionals: Vec::new(), conditions: block.conditions.clone() };
    known.absorb(outside.clone());
    for scan in &mut block.scans {
        scan.source.change_large_body(|body| {
            restrict_derived::restrict_derived(scan.alias, body, &block.conditions, &known);
            guide(body, abilities);
        });
    }
    block.optionals.iter_mut().for_each(|optional| guide_block(optional, &known, abilities));
    let guided = |part: &Scalar| match part {
        Scalar::Exists(inner) => {
            let mut inner = Block::clone(inner);
            guide_block(&mut inner, &known, abilities);
            Some(Scalar::Exists(inner.into()))
        }
        _ => read_keys_back::read_keys_back(part, &known.scans, abilities)
            .or_else(|| add_in_64_bits(part, &known.scans, abilities)),
    };
    for condition in std::mem::take(&mut block.conditions) {
        block.require(&condition.replace(&guided));
    }
}
