//! The constructor functions such as `xsd:integer(…)`, by XPath's casting table.

use oxrdf::vocab::xsd;
use oxrdf::{Literal, NamedNodeRef, Term};
use oxsdatatypes::{Date, DateTime, Time};

use super::value::{INTEGER_TYPES, Value, number_term, typed};
use crate::vocabulary::XSD;
use crate::xsd::number::{Number, Rounding, canonical_decimal};

pub fn cast(datatype: NamedNodeRef<'_>, term: &Term) -> Option<Term> {
    let target = datatype.as_str().strip_prefix(XSD)?;
    if target == "string" {
        return Some(Literal::from(as_string(term)?).into());
    }
    let value = match Value::of(term) {
        Value::String(text) => Value::parse(target, text.trim_matches([' ', '\t', '\r', '\n']))?,
        Value::Boolean(value) => Value::Number(Number::Integer(u8::from(value).into())),
        value => value,
    };
    Some(match (target, value) {
        ("boolean", value @ (Value::Boolean(_) | Value::Number(_))) => Literal::from(value.truth()?).into(),
        ("double", Value::Number(number)) => number_term(&Number::Double(number.to_double())),
        ("float", Value::Number(number)) => number_term(&Number::Float(number.to_float())),
        ("decimal", Value::Number(number)) => number_term(&Number::Decimal(number.to_decimal()?)),
        (_, Value::Number(number)) if target == "integer" || INTEGER_TYPES.iter().any(|(name, ..)| *name == target) => {
            let lexical = canonical_decimal(&Rounding::TowardZero.exact(&number.to_decimal()?));
            Value::parse(target, &lexical)?;
            typed(lexical, datatype)
        }
        ("dateTime", Value::DateTime(instant)) => typed(instant, xsd::DATE_TIME),
        ("dateTime", Value::Date(day)) => typed(DateTime::try_from(day).ok()?, xsd::DATE_TIME),
        ("date", Value::Date(day)) => typed(day, xsd::DATE),
        ("date", Value::DateTime(instant)) => typed(Date::try_from(instant).ok()?, xsd::DATE),
        ("time", Value::Time(time)) => typed(time, xsd::TIME),
        ("time", Value::DateTime(instant)) => typed(Time::from(instant), xsd::TIME),
        ("duration" | "dayTimeDuration" | "yearMonthDuration", Value::Duration(duration)) => typed(duration, datatype),
        _ => return None,
    })
}

fn as_string(term: &Term) -> Option<String> {
    Some(match (term, Value::of(term)) {
        (Term::BlankNode(_), _) => return None,
        (Term::NamedNode(iri), _) => iri.as_str().into(),
        (_, Value::Boolean(value)) => value.to_string(),
        // XPath writes a double of everyday size without an exponent.
        (_, Value::Number(number)) if (1e-6..1e6).contains(&number.to_double().abs()) || number.to_double() == 0.0 => {
            canonical_decimal(&number.to_decimal()?)
        }
        (_, Value::Number(number)) => number.canonical(),
        (Term::Literal(literal), _) => literal.value().into(),
    })
}
