//! What the keys say: which scans have at most one row once some columns are given.

use super::facts::underlying_column;
use crate::plan::relational::Block;
use crate::plan::scalar::{Alias, Column, Operation, Scalar};
use crate::plan::shape::{Arm, Binding, Shape};
use crate::plan::template::Template;

/// The block's own scans whose row follows from `known`, from constants, and from the rows outside the block.
pub fn determined(block: &Block, mut known: Vec<Column>) -> Vec<Alias> {
    let inside = block.aliases();
    let (mut rows, mut referenced) = (Vec::new(), Vec::new());
    loop {
        let before = rows.len() + known.len() + referenced.len();
        for condition in &block.conditions {
            let (Some(operation @ (Operation::Same(..) | Operation::Refers(..))), [a, b]) =
                (condition.operation(), condition.arguments())
            else {
                continue;
            };
            let is_exact = matches!(operation, Operation::Same(..));
            for (given, other) in [(a, b)].into_iter().chain(is_exact.then_some((b, a))) {
                let is_open = given.reads(&mut |column| {
                    inside.contains(&column.alias) && !rows.contains(&column.alias) && !known.contains(&column)
                });
                // A reference picks one row by a unique column, but does not tell the column's exact value.
                let found = if is_exact { &mut known } else { &mut referenced };
                if let Some(column) = underlying_column(other).filter(|column| !is_open && !found.contains(column)) {
                    found.push(column);
                }
            }
        }
        for scan in &block.scans {
            let is_given = |&index: &usize| {
                [&known, &referenced].iter().any(|found| found.contains(&Column { alias: scan.alias, index }))
            };
            if !rows.contains(&scan.alias) && scan.source.keys().iter().any(|key| key.iter().all(is_given)) {
                rows.push(scan.alias);
            }
        }
        if before == rows.len() + known.len() + referenced.len() {
            return rows;
        }
    }
}

/// Whether the block has at most one row for each row outside it.
pub fn is_to_one(block: &Block) -> bool {
    is_unique_by(block, Vec::new())
}

pub fn is_unique_by(block: &Block, known: Vec<Column>) -> bool {
    determined(block, known).len() == block.scans.len() && block.optionals.iter().all(is_to_one)
}

/// The columns whose values can be read back from the terms.
pub fn revealed<'a>(bindings: impl IntoIterator<Item = &'a Binding>) -> Vec<Column> {
    let invertible = |shape: &&Shape| shape.templates().into_iter().all(Template::is_invertible);
    let fields = bindings.into_iter().filter_map(Binding::shape).filter(invertible).flat_map(Shape::fields);
    fields.map(|field| &field.scalar).filter_map(|scalar: &Scalar| underlying_column(scalar)).collect()
}

/// Whether no two of the arm's rows give the same solution.
pub fn is_unique(arm: &Arm) -> bool {
    is_unique_by(&arm.block, revealed(arm.bindings.values()))
}
