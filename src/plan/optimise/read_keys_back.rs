//! Finds a row from the text of its IRI, as the quad table or a column of whole IRIs holds it.
//!
//! `q.subject = 'T/id.' || t.id || '#record'` also gets `t.id = (the middle of q.subject)`, which the key's index serves.
//! Sound since the first implies the second.

use crate::plan::Abilities;
use crate::plan::relational::Scan;
use crate::plan::scalar::{Operation, Scalar, Type};

pub fn read_keys_back(condition: &Scalar, scans: &[Scan], abilities: &dyn Abilities) -> Option<Scalar> {
    let (Operation::Same(..), [a, b]) = (condition.operation()?, condition.arguments()) else { return None };
    let (text, built) = if a.is(&Operation::Concatenate) { (b, a) } else { (a, b) };
    let length = |fixed: &Scalar| match fixed {
        Scalar::Parameter(parameter) => Some(parameter.1.printed().chars().count()),
        _ => None,
    };
    let (before, spelt, after) = match built.arguments() {
        [prefix, spelt, suffix @ ..] if built.is(&Operation::Concatenate) && suffix.len() < 2 => {
            (length(prefix)?, spelt, suffix.first().map_or(Some(0), length)?)
        }
        _ => return None,
    };
    let (escape, lexical) = match spelt.operation()? {
        Operation::Escape(escape) => (Some(*escape), &spelt.arguments()[0]),
        _ => (None, spelt),
    };
    let (Operation::Lexical(Type::Stored(key)) | Operation::Value(key, _)) = lexical.operation()? else { return None };
    let column = lexical.arguments()[0].as_column()?;
    let source = &scans.iter().find(|scan| scan.alias == column.alias)?.source;
    let operation = Operation::Inside { key: key.clone(), before, after, escape };
    (source.is_large() && source.is_indexed(column.index) && abilities.supports(&operation))
        .then(|| Scalar::and([condition.clone(), Scalar::apply(operation, [Scalar::Column(column), text.clone()])]))
}
