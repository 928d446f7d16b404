//! Tells a union, a grouping or a recursion which of its rows the select around it can use.
//!
//! `t JOIN (SELECT k, COUNT(*) FROM u GROUP BY k) d ON t.id = d.k WHERE t.name = ?` gets
//! `WHERE k IN (SELECT id FROM t WHERE name = ?)` inside `d`. The engines would compute all of `d` first. Sound since
//! the outer conditions stay, and only rows that fail them go.

use std::sync::Arc;

use crate::database::{Kind, Storage};
use crate::plan::relational::{Block, Body, Scan, Select};
use crate::plan::scalar::{Alias, Column, Operation, Scalar, Type};

/// `body` is that of the scan `alias`, which is joined on `conditions`. `known` has all that holds around it.
pub fn restrict_derived(alias: Alias, body: &mut Body, conditions: &[Scalar], known: &Block) {
    let is_merged =
        matches!(body, Body::Union { selects, distinct: false } if selects.len() == 1 && selects[0].group_by == 0);
    let supplies = conditions.iter().filter(|_| !is_merged).filter_map(|link| supply(link, alias, known));
    let constants = conditions.iter().filter_map(|condition| Some((given(condition)?, condition.clone())));
    for (column, condition) in constants.filter(|(column, _)| column.alias == alias).chain(supplies) {
        for select in selects_giving(body, column.index) {
            let restriction = moved_into(&condition, column, select);
            select.block.require(&restriction);
        }
    }
}

/// The column that the condition holds to one constant, or to a few.
fn given(condition: &Scalar) -> Option<Column> {
    match (condition.operation()?, condition.arguments()) {
        (Operation::Or, [first, rest @ ..]) => {
            given(first).filter(|&own| rest.iter().all(|way| given(way) == Some(own)))
        }
        (Operation::Same(..), [Scalar::Column(column), other] | [other, Scalar::Column(column)]) => {
            other.is_parameter().then_some(*column)
        }
        _ => None,
    }
}

/// For an equality between a column of `alias` and a table whose rows a constant picks: that the column is among their values.
fn supply(link: &Scalar, alias: Alias, known: &Block) -> Option<(Column, Scalar)> {
    let ((own, among), picked) = (among(link, alias)?, picked_by_constants(known));
    let aliases: Vec<_> = picked.iter().map(|scan| scan.alias).collect();
    if !among.arguments()[1].reads_any(&aliases) {
        return None;
    }
    let is_about_them = |condition: &&Scalar| {
        !condition.reads(&mut |column| !aliases.contains(&column.alias))
            && !condition.has_part(&|part| matches!(part, Scalar::Exists(_)))
    };
    let conditions = [among].into_iter().chain(known.conditions.iter().filter(is_about_them).cloned()).collect();
    Some((own, Scalar::Exists(Arc::new(Block { scans: picked, optionals: Vec::new(), conditions }))))
}

/// The column of `alias` in an equality of two columns, and the engine's own `=` from it to the other.
pub fn among(link: &Scalar, alias: Alias) -> Option<(Column, Scalar)> {
    let (Operation::Same(x, y), [Scalar::Column(a), Scalar::Column(b)]) = (link.operation()?, link.arguments()) else {
        return None;
    };
    let (own, other) = if a.alias == alias { (*a, *b) } else { (*b, *a) };
    (own.alias == alias && are_equal_if_same(x, y))
        .then(|| (own, Scalar::apply(Operation::Among, [own, other].map(Scalar::Column))))
}

/// Whether the engine's own `=` holds for all values that are spelt alike.
fn are_equal_if_same(x: &Type, y: &Type) -> bool {
    let is_plain =
        |data_type: &Type| matches!(data_type.storage(), Some(Storage::Plain | Storage::Loose | Storage::Uuid));
    let collation = |data_type: &Type| data_type.stored().and_then(|column| column.collation.clone());
    is_plain(x)
        && is_plain(y)
        && x.kind() == y.kind()
        && matches!(x.kind(), Kind::Integer | Kind::Text)
        && collation(x) == collation(y)
        && (x.storage() == Some(Storage::Uuid)) == (y.storage() == Some(Storage::Uuid))
}

/// The tables whose rows indexes find, starting from the block's constants.
pub fn picked_by_constants(block: &Block) -> Vec<Scan> {
    let mut picked: Vec<Scan> = Vec::new();
    loop {
        let aliases: Vec<_> = picked.iter().map(|scan| scan.alias).collect();
        let is_found = |scan: &&Scan| {
            let by_constant = |column: Column| column.alias == scan.alias && scan.source.is_indexed(column.index);
            !aliases.contains(&scan.alias)
                && block.conditions.iter().any(|condition| {
                    given(condition).is_some_and(by_constant) || scan.is_looked_up_by(condition, &aliases)
                })
        };
        match block.scans.iter().find(is_found) {
            Some(scan) => picked.push(scan.clone()),
            None => return picked,
        }
    }
}

/// The selects that decide which values the body's column has. None if a row's presence depends on other values.
fn selects_giving(body: &mut Body, index: usize) -> Vec<&mut Select> {
    match body {
        Body::Union { selects, .. } => {
            let is_row_wise = |select: &&mut Select| {
                let any_column = |test: fn(&Operation) -> bool| {
                    select.columns.iter().any(|column| column.has_part(&|part| part.operation().is_some_and(test)))
                };
                select.slice.is_whole()
                    && select.columns[index].reads(&mut |_| true)
                    && !any_column(|operation| matches!(operation, Operation::RowNumber { .. }))
                    && (index < select.group_by || select.group_by == 0 && !any_column(Operation::is_aggregate))
            };
            selects.iter_mut().filter(is_row_wise).collect()
        }
        Body::Recursive { seed, steps, .. } => {
            let keeps = |step: &Select| step.columns[index] == Scalar::column(step.block.scans[0].alias, index);
            // A recursion that already has a start is left with one step.
            let Some(step) = steps.iter().find(|step| keeps(step)).filter(|_| steps.len() > 1) else {
                return Vec::new();
            };
            *steps = vec![step.clone()];
            vec![seed]
        }
    }
}

/// The condition on the select's own value for `column`, with its scans under aliases that the select does not have.
fn moved_into(condition: &Scalar, column: Column, select: &Select) -> Scalar {
    let value = &select.columns[column.index];
    let free = select.block.aliases().iter().map(|alias| alias.0 + 1).max().unwrap_or(0);
    let column = Column { alias: Alias(column.alias.0 + free), ..column };
    let renamed = condition.renamed(&|alias| Alias(alias.0 + free));
    renamed.replace(&|part| (part.as_column() == Some(column)).then(|| value.clone()))
}
