//! Finds a row from the text of its IRI, as the quad table or a column of whole IRIs holds it.
//!
//! `q.subject = 'T/id.' || t.id || '#record'` also gets `t.id = (the middle of q.subject)`, which the key's index serves.
//! Sound since the first implies the second.

use crate::database::Kind;
use crate::plan::Abilities;
use crate::plan::relational::Scan;
use crate::plan::scalar::{Operation, Scalar, Type};

pub fn read_keys_back(condition: &Scalar, scans: &[Scan], abilities: &dyn Abilities) -> Option<Scalar> {
    let (Operation::Same(..), [a, b]) = (condition.operation()?, condition.arguments()) else { return None };
    let (text, built) = if a.is(&Operation::Concatenate) { (b, a) } else { (a, b) };
    let fixed = |part: &Scalar| match part {
        Scalar::Parameter(parameter) => Some(parameter.1.printed().into_owned()),
        _ => None,
    };
    let (true, [prefix, spelt, rest @ ..]) = (built.is(&Operation::Concatenate), built.arguments()) else {
        return None;
    };
    let before = fixed(prefix)?.chars().count();
    let until = if let Some(next) = rest.first() { Some(fixed(next)?.chars().next()?) } else { None };
    let (escape, lexical) = match spelt.operation()? {
        Operation::Escape(escape) => (Some(*escape), &spelt.arguments()[0]),
        _ => (None, spelt),
    };
    let (Operation::Lexical(Type::Stored(key)) | Operation::Value(key, _)) = lexical.operation()? else { return None };
    let is_foreign = |character: char| match escape {
        Some(escape) => !escape.keeps(character) && character != escape.marker(),
        None => key.kind == Kind::Integer && !key.misfits && !character.is_ascii_digit() && character != '-',
    };
    let column = lexical.arguments()[0].as_column().filter(|_| until.is_none_or(is_foreign))?;
    let source = &scans.iter().find(|scan| scan.alias == column.alias)?.source;
    let operation = Operation::Inside { key: key.clone(), before, until, escape };
    (source.is_large() && source.is_indexed(column.index) && abilities.supports(&operation))
        .then(|| Scalar::and([condition.clone(), Scalar::apply(operation, [Scalar::Column(column), text.clone()])]))
}
