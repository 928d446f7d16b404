//! Removes what is known from conditions and guards, and finds the conditions that contradict each other.
//!
//! `a IS NOT NULL AND a = b AND (b IS NULL OR c)` becomes `a = b AND c`.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use crate::database::{Kind, Storage};
use crate::plan::relational::Block;
use crate::plan::scalar::{Column, FALSE, Operation, Scalar, TRUE};
use crate::plan::shape::Arm;
use crate::xsd::text::with_regex;

/// What holds in every row that matters.
#[derive(Clone, Default)]
pub struct Facts<'a> {
    scans: Vec<&'a Block>,
    not_null: HashSet<Column>,
    truths: HashMap<Scalar, bool>,
    /// The column has one of these.
    constants: HashMap<Column, Vec<Scalar>>,
}

pub fn simplify(arm: &mut Arm) {
    simplify_block(&mut arm.block, &Facts::default());
    let facts = Facts::default().with(&arm.block, &arm.block.conditions);
    for binding in arm.bindings.values_mut().filter(|binding| binding.shape().is_none()) {
        let certain = facts.assume(&binding.bound()) == TRUE;
        binding.map_scalars(&|scalar| facts.assume(scalar));
        *binding = std::mem::take(binding).assured(certain);
    }
}

pub fn simplify_block(block: &mut Block, outer: &Facts<'_>) {
    let mut conditions = std::mem::take(&mut block.conditions);
    let mut optionals = std::mem::take(&mut block.optionals);
    let mut facts = outer.clone().with(block, &[]);
    // Each condition is simplified by those before it, so the most telling go first.
    conditions.sort_by_key(|condition| match condition.operation() {
        Some(Operation::IsNotNull) => 1,
        Some(Operation::Or | Operation::Not) | None => 2,
        Some(Operation::Matches(_)) => 3,
        _ => 0,
    });
    let mut kept = Vec::new();
    for condition in conditions {
        for conjunct in facts.assume(&condition).conjuncts() {
            facts.learn(conjunct);
            kept.push(conjunct.clone());
        }
    }
    if !optionals.is_empty() {
        // A condition on an optional's columns is tested after its join, and says nothing about what joins.
        let optional_aliases: Vec<_> = optionals.iter().flat_map(Block::aliases).collect();
        let before: Vec<_> = kept.iter().filter(|condition| !condition.reads_any(&optional_aliases)).cloned().collect();
        let facts = outer.clone().with(block, &before);
        optionals.iter_mut().for_each(|optional| simplify_block(optional, &facts));
    }
    (block.conditions, block.optionals) = (kept, optionals);
}

impl<'a> Facts<'a> {
    /// Adds what `block`'s own scans declare, and that `conditions` hold.
    pub fn with(mut self, block: &'a Block, conditions: &[Scalar]) -> Self {
        self.scans.push(block);
        conditions.iter().for_each(|condition| self.learn(condition));
        self
    }

    fn learn(&mut self, condition: &Scalar) {
        self.not_null.extend(null_rejected(condition));
        match condition.is(&Operation::Not) {
            true => self.truths.insert(condition.arguments()[0].clone(), false),
            false => self.truths.insert(condition.clone(), true),
        };
        let ways = if condition.is(&Operation::Or) { condition.arguments() } else { std::slice::from_ref(condition) };
        if let Some(pairs) = ways.iter().map(column_and_constant).collect::<Option<Vec<_>>>()
            && pairs.iter().all(|(column, _)| *column == pairs[0].0)
            && (pairs.len() == 1 || !self.constants.contains_key(&pairs[0].0))
        {
            self.constants.insert(pairs[0].0, pairs.iter().map(|&(_, constant)| constant.clone()).collect());
        }
        // The mirror image would make the database count one condition twice in its estimates.
        if let (Some(Operation::Same(x, y)), [a, b]) = (condition.operation(), condition.arguments()) {
            self.truths.insert(Scalar::apply(Operation::Same(y.clone(), x.clone()), [b.clone(), a.clone()]), true);
        }
    }

    pub fn is_not_null(&self, column: Column) -> bool {
        let mut scans = self.scans.iter().flat_map(|block| &block.scans);
        self.not_null.contains(&column)
            || scans.any(|scan| scan.alias == column.alias && scan.source.never_null(column.index))
    }

    pub fn assume(&self, scalar: &Scalar) -> Scalar {
        scalar.replace(&|part| {
            let operation = part.operation()?;
            // The database may cast before it tests the condition beside the cast, so the cast's own guard stays.
            let is_cast =
                |value: &Scalar| matches!(value.operation(), Some(Operation::Convert { from: Kind::Text, .. }));
            if *operation == Operation::Case && is_cast(&part.arguments()[1]) {
                return Some(part.clone());
            }
            if let Some(&truth) = self.truths.get(part) {
                return Some(Scalar::Boolean(truth));
            }
            if *operation == Operation::IsNotNull {
                return underlying_column(&part.arguments()[0])
                    .filter(|&column| self.is_not_null(column))
                    .map(|_| TRUE);
            }
            if let Operation::Matches(pattern) = operation {
                return self.match_on_constants(pattern, &part.arguments()[0]);
            }
            let (column, constant) = column_and_constant(part)?;
            match (self.constants.get(&column)?.as_slice(), constant) {
                ([Scalar::Integer(a)], Scalar::Integer(b)) => Some(Scalar::Boolean(a == b)),
                ([Scalar::Parameter(a)], Scalar::Parameter(b)) if a.0 == b.0 && a.1 != b.1 => Some(FALSE),
                _ => None,
            }
        })
    }

    /// A pattern is slow to match, so where a column's text is given, that is matched once in its place.
    fn match_on_constants(&self, pattern: &Arc<str>, text: &Scalar) -> Option<Scalar> {
        let operation @ Operation::Value(data_type, Kind::Text) = text.operation()? else { return None };
        let is_text = matches!(data_type.storage, Storage::Plain | Storage::Padded | Storage::Loose);
        let constants = self.constants.get(&text.arguments()[0].as_column()?).filter(|_| is_text)?;
        if let [slot @ Scalar::Slot(..)] = constants.as_slice() {
            let once =
                Scalar::apply(Operation::Matches(pattern.clone()), [Scalar::apply(operation.clone(), [slot.clone()])]);
            return Some(self.assume(&once));
        }
        let matches = |constant: &Scalar| match constant {
            Scalar::Parameter(parameter) => with_regex(pattern, |regex| Some(regex.is_match(&parameter.1.printed()))),
            _ => None,
        };
        let first = matches(&constants[0])?;
        constants.iter().all(|constant| matches(constant) == Some(first)).then_some(Scalar::Boolean(first))
    }
}

fn column_and_constant(condition: &Scalar) -> Option<(Column, &Scalar)> {
    match (condition.operation()?, condition.arguments()) {
        (Operation::Same(..), [Scalar::Column(column), constant] | [constant, Scalar::Column(column)]) => {
            matches!(constant, Scalar::Parameter(_) | Scalar::Slot(..) | Scalar::Integer(_))
                .then_some((*column, constant))
        }
        _ => None,
    }
}

/// The column of which the scalar is only another representation.
pub fn underlying_column(scalar: &Scalar) -> Option<Column> {
    match scalar.operation() {
        Some(Operation::Value(column, _)) if column.misfits || column.kinds().len() > 1 => None,
        Some(Operation::Value(..) | Operation::Exact(_) | Operation::Lexical(_) | Operation::WithPadding) => {
            underlying_column(&scalar.arguments()[0])
        }
        _ => scalar.as_column(),
    }
}

/// The columns that are not NULL when the condition holds.
pub fn null_rejected(condition: &Scalar) -> Vec<Column> {
    let parts = condition.arguments().iter().map(null_rejected);
    match condition.operation() {
        None => condition.as_column().into_iter().collect(),
        Some(Operation::Or) => {
            parts.reduce(|a, b| a.into_iter().filter(|column| b.contains(column)).collect()).unwrap_or_default()
        }
        Some(Operation::Not | Operation::Case | Operation::Coalesce | Operation::Flag) => Vec::new(),
        Some(_) => parts.flatten().collect(),
    }
}
