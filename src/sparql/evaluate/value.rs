//! The value that a term stands for.

use std::cmp::Ordering;

use bigdecimal::{BigDecimal, ToPrimitive};
use oxrdf::vocab::xsd;
use oxrdf::{Literal, NamedNodeRef, Term};
use oxsdatatypes::{Date, DateTime, Duration, Time, TimezoneOffset};

use crate::vocabulary::{RDF_JSON, XSD};
use crate::xsd::number::{self, Arithmetic, Number};

/// The types derived from `xsd:integer`, with their least and greatest values.
pub const INTEGER_TYPES: [(&str, Option<i128>, Option<i128>); 12] = [
    ("long", Some(i64::MIN as i128), Some(i64::MAX as i128)),
    ("int", Some(i32::MIN as i128), Some(i32::MAX as i128)),
    ("short", Some(-32_768), Some(32_767)),
    ("byte", Some(-128), Some(127)),
    ("unsignedLong", Some(0), Some(u64::MAX as i128)),
    ("unsignedInt", Some(0), Some(u32::MAX as i128)),
    ("unsignedShort", Some(0), Some(65_535)),
    ("unsignedByte", Some(0), Some(255)),
    ("nonNegativeInteger", Some(0), None),
    ("positiveInteger", Some(1), None),
    ("nonPositiveInteger", None, Some(0)),
    ("negativeInteger", None, Some(-1)),
];

pub enum Value<'a> {
    /// An IRI or a blank node.
    Resource,
    String(&'a str),
    /// The text of a literal with a language.
    Tagged(&'a str),
    Number(Number),
    Boolean(bool),
    DateTime(DateTime),
    Date(Date),
    Time(Time),
    Duration(Duration),
    /// Of a type that the stem graph uses and that has no operators: equal only to itself.
    Opaque,
    /// Of an unknown type, or not valid for its type.
    Unknown,
}

impl<'a> Value<'a> {
    pub fn of(term: &'a Term) -> Self {
        let Term::Literal(literal) = term else { return Self::Resource };
        match (literal.language(), literal.datatype().as_str().strip_prefix(XSD)) {
            (Some(_), _) => Self::Tagged(literal.value()),
            (None, Some(name)) => Self::parse(name, literal.value()).unwrap_or(Self::Unknown),
            (None, None) if literal.datatype() == RDF_JSON => Self::Opaque,
            (None, None) => Self::Unknown,
        }
    }

    /// `name` is the local name of an XML Schema datatype.
    pub fn parse(name: &str, text: &'a str) -> Option<Self> {
        Some(match name {
            "string" => Self::String(text),
            "integer" => Self::Number(Number::Integer(number::parse_integer(text)?)),
            "decimal" => Self::Number(Number::Decimal(number::parse_decimal(text)?)),
            "float" => Self::Number(Number::Float(number::parse_floating(text)?)),
            "double" => Self::Number(Number::Double(number::parse_floating(text)?)),
            "boolean" if matches!(text, "true" | "1" | "false" | "0") => Self::Boolean(matches!(text, "true" | "1")),
            "dateTime" | "dateTimeStamp" => Self::DateTime(text.parse().ok()?),
            "date" => Self::Date(text.parse().ok()?),
            "time" => Self::Time(text.parse().ok()?),
            "duration" | "dayTimeDuration" | "yearMonthDuration" => Self::Duration(text.parse().ok()?),
            "hexBinary" => Self::Opaque,
            _ => {
                let (_, least, greatest) = INTEGER_TYPES.iter().find(|(derived, ..)| *derived == name)?;
                let value = number::parse_integer(text)?;
                let bound = |bound: &Option<i128>| bound.map(BigDecimal::from);
                let within = bound(least).is_none_or(|least| value >= least)
                    && bound(greatest).is_none_or(|greatest| value <= greatest);
                Self::Number(Number::Integer(within.then_some(value)?))
            }
        })
    }

    pub fn into_number(self) -> Option<Number> {
        if let Self::Number(number) = self { Some(number) } else { None }
    }

    /// The nearest integer, for positions in a string.
    pub fn into_position(self) -> Option<i64> {
        self.into_number()?.rounded(number::Rounding::Nearest).to_double().clamp(-1e15, 1e15).to_i64()
    }

    pub fn truth(&self) -> Option<bool> {
        match self {
            Self::Boolean(value) => Some(*value),
            Self::Number(number) => Some(number.is_true()),
            Self::String(text) | Self::Tagged(text) => Some(!text.is_empty()),
            _ => None,
        }
    }

    /// None if the types have no order in common; `Some(None)` if the values have none, as with NaN.
    ///
    /// A date or a time without a zone is taken to be in UTC.
    pub fn compare(&self, other: &Self) -> Option<Option<Ordering>> {
        const UTC: Option<TimezoneOffset> = Some(TimezoneOffset::UTC);
        Some(match (self, other) {
            (Self::String(a), Self::String(b)) => a.partial_cmp(b),
            (Self::Number(a), Self::Number(b)) => a.compare(b),
            (Self::Boolean(a), Self::Boolean(b)) => a.partial_cmp(b),
            (Self::DateTime(a), Self::DateTime(b)) => a.adjust(UTC)?.partial_cmp(&b.adjust(UTC)?),
            (Self::Date(a), Self::Date(b)) => {
                Self::DateTime((*a).try_into().ok()?).compare(&Self::DateTime((*b).try_into().ok()?))?
            }
            (Self::Time(a), Self::Time(b)) => a.adjust(UTC)?.partial_cmp(&b.adjust(UTC)?),
            (Self::Duration(a), Self::Duration(b)) => a.partial_cmp(b),
            _ => return None,
        })
    }

    pub fn calculate(self, operation: Arithmetic, other: Self) -> Option<Term> {
        let signed =
            |duration: Duration| if operation == Arithmetic::Add { Some(duration) } else { duration.checked_neg() };
        Some(match (self, operation, other) {
            (Self::Number(a), _, Self::Number(b)) => number_term(&a.calculate(operation, &b)?),
            (_, Arithmetic::Multiply | Arithmetic::Divide, _) => return None,
            (Self::DateTime(a), Arithmetic::Subtract, Self::DateTime(b)) => {
                typed(a.checked_sub(b)?, xsd::DAY_TIME_DURATION)
            }
            (Self::Date(a), Arithmetic::Subtract, Self::Date(b)) => typed(a.checked_sub(b)?, xsd::DAY_TIME_DURATION),
            (Self::Time(a), Arithmetic::Subtract, Self::Time(b)) => typed(a.checked_sub(b)?, xsd::DAY_TIME_DURATION),
            (Self::DateTime(a), _, Self::Duration(b)) => typed(a.checked_add_duration(signed(b)?)?, xsd::DATE_TIME),
            (Self::Date(a), _, Self::Duration(b)) => typed(a.checked_add_duration(signed(b)?)?, xsd::DATE),
            (Self::Time(a), _, Self::Duration(b)) => typed(a.checked_add_duration(signed(b)?)?, xsd::TIME),
            (Self::Duration(a), _, Self::Duration(b)) => typed(a.checked_add(signed(b)?)?, xsd::DURATION),
            _ => return None,
        })
    }
}

/// Whether it is a literal of a known datatype that does not allow its text.
pub fn is_ill_typed(term: &Term) -> bool {
    const SAMPLES: [&str; 7] = ["1", "0", "-1", "2000-01-01", "2000-01-01T00:00:00Z", "00:00:00", "P1D"];
    let Term::Literal(literal) = term else { return false };
    let name = literal.datatype().as_str().strip_prefix(XSD).unwrap_or("");
    Value::parse(name, literal.value()).is_none() && SAMPLES.iter().any(|sample| Value::parse(name, sample).is_some())
}

pub fn typed(value: impl ToString, datatype: NamedNodeRef<'_>) -> Term {
    Literal::new_typed_literal(value.to_string(), datatype).into()
}

pub fn number_term(number: &Number) -> Term {
    let datatype = match number {
        Number::Integer(_) => xsd::INTEGER,
        Number::Decimal(_) => xsd::DECIMAL,
        Number::Float(_) => xsd::FLOAT,
        Number::Double(_) => xsd::DOUBLE,
    };
    Literal::new_typed_literal(number.canonical(), datatype).into()
}
