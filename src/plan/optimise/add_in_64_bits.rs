//! Keeps a sum that cannot overflow in PostgreSQL's own integers.
//!
//! `t.a::numeric + ?` becomes `t.a::int8 + ?`, which is quicker, and which an index can be searched for. Sound if one
//! side is a column of at most 32 bits, and the other is one too or a constant that leaves room for one.

use crate::database::{Kind, Value};
use crate::plan::Abilities;
use crate::plan::relational::{Scan, Source};
use crate::plan::scalar::{Operation, Scalar};
use crate::xsd::number::Arithmetic;

const NARROW_TYPES: [&str; 2] = ["smallint", "integer"];

/// Whether 64 bits hold its sum with any integer of 32, and their differences. A plan's slots take no other integers.
pub fn leaves_room(integer: i64) -> bool {
    integer.unsigned_abs() < (1 << 63) - (1 << 32)
}

pub fn add_in_64_bits(sum: &Scalar, scans: &[Scan], abilities: &dyn Abilities) -> Option<Scalar> {
    let (&Operation::Arithmetic(sign @ (Arithmetic::Add | Arithmetic::Subtract), Kind::Integer), [a, b]) =
        (sum.operation()?, sum.arguments())
    else {
        return None;
    };
    let is_narrow = |term: &Scalar| {
        let (Some(Operation::Value(..)), [Scalar::Column(column)]) = (term.operation(), term.arguments()) else {
            return false;
        };
        let source = scans.iter().find(|scan| scan.alias == column.alias).map(|scan| &scan.source);
        let Some(Source::Table(table)) = source else { return false };
        table.definition.columns.get(column.index).is_some_and(|column| NARROW_TYPES.contains(&&*column.declared))
    };
    let fits = |term: &Scalar| match term {
        Scalar::Slot(..) => true,
        Scalar::Parameter(parameter) => matches!(parameter.1, Value::Integer(integer) if leaves_room(integer)),
        _ => is_narrow(term),
    };
    let operation = Operation::In64Bits(sign);
    (abilities.supports(&operation) && (is_narrow(a) && fits(b) || is_narrow(b) && fits(a)))
        .then(|| Scalar::apply(operation, sum.arguments()))
}
