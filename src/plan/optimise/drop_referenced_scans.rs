//! Drops the join to a referenced row of which only the key is read.
//!
//! `SELECT u.id FROM t JOIN u ON t.u = u.id` becomes `SELECT t.u FROM t WHERE t.u IS NOT NULL`. Sound if the database
//! enforces the foreign key.

use super::merge_self_joins::Equalities;
use crate::plan::relational::{BaseTable, Reference, Scan, Source};
use crate::plan::scalar::{Alias, Scalar};
use crate::plan::shape::Arm;

pub fn drop_referenced_scans(arm: &mut Arm) -> bool {
    let scans = arm.block.scans.clone();
    let tables: Vec<_> = scans
        .iter()
        .filter_map(
            |Scan { alias, source }| if let Source::Table(table) = source { Some((*alias, table)) } else { None },
        )
        .collect();
    for &(from, table) in &tables {
        for reference in &table.references {
            let mut targets =
                tables.iter().filter(|(to, target)| *to != from && target.definition.name == reference.target);
            if let Some(&(to, _)) =
                targets.find(|(to, target)| is_needless(arm, reference, (from, table), (*to, target)))
            {
                arm.block.scans.retain(|scan| scan.alias != to);
                let own_column = |index| {
                    reference
                        .target_columns
                        .iter()
                        .position(|&target| target == index)
                        .map(|place| Scalar::column(from, reference.columns[place]))
                };
                arm.map_scalars(&|scalar| {
                    scalar.replace(&|part| own_column(part.as_column().filter(|column| column.alias == to)?.index))
                });
                return true;
            }
        }
    }
    false
}

fn is_needless(
    arm: &Arm,
    reference: &Reference,
    (from, table): (Alias, &BaseTable),
    (to, target): (Alias, &BaseTable),
) -> bool {
    let mut scalars = arm.outputs().chain(arm.block.scalars());
    if scalars.any(|scalar| {
        scalar.reads(&mut |column| column.alias == to && !reference.target_columns.contains(&column.index))
    }) {
        return false;
    }
    let equalities = Equalities::of(&arm.block.conditions);
    let mut pairs = reference.columns.iter().zip(&reference.target_columns);
    pairs.all(|(&own, &theirs)| {
        table.types[own] == target.types[theirs]
            && equalities.are_same(&Scalar::column(from, own), &Scalar::column(to, theirs))
    })
}
