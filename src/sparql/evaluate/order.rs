//! The total order of `ORDER BY`, `MIN` and `MAX`.

use std::cmp::Ordering;

use bigdecimal::BigDecimal;
use oxrdf::Term;
use oxsdatatypes::{Date, DateTime, Decimal, Time, TimezoneOffset};

use super::Value;

/// Terms sort by class first. SPARQL fixes the first three; the order of the others is this program's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Class {
    Unbound,
    Blank,
    Iri,
    Number,
    Boolean,
    DateTime,
    Date,
    Time,
    Duration,
    /// Strings and all other literals, by lexical form and then language.
    Text,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct SortKey(Class, Key);

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Key {
    None,
    Text(String, String),
    /// Numbers that round to one double are told apart by their digits.
    Number(Rounded, Option<BigDecimal>),
    Seconds(Option<Decimal>),
}

/// NaN comes last, as in PostgreSQL.
#[derive(Clone, Debug)]
struct Rounded(f64);

impl Ord for Rounded {
    fn cmp(&self, other: &Self) -> Ordering {
        self.0.partial_cmp(&other.0).unwrap_or_else(|| self.0.is_nan().cmp(&other.0.is_nan()))
    }
}

impl PartialOrd for Rounded {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Rounded {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Rounded {}

impl SortKey {
    pub fn of(term: Option<&Term>) -> Self {
        let text = |text: &str, language: &str| Key::Text(text.into(), language.into());
        let (term, literal) = match term {
            None => return Self(Class::Unbound, Key::None),
            Some(Term::BlankNode(blank)) => return Self(Class::Blank, text(blank.as_str(), "")),
            Some(Term::NamedNode(iri)) => return Self(Class::Iri, text(iri.as_str(), "")),
            Some(term @ Term::Literal(literal)) => (term, literal),
        };
        match Value::of(term) {
            Value::Number(number) => Self(Class::Number, Key::Number(Rounded(number.to_double()), number.to_decimal())),
            Value::Boolean(value) => Self(Class::Boolean, Key::Seconds(Some(value.into()))),
            Value::DateTime(instant) => Self(Class::DateTime, Key::Seconds(since_epoch(instant))),
            Value::Date(day) => Self(Class::Date, Key::Seconds(day.try_into().ok().and_then(since_epoch))),
            Value::Time(time) => Self(Class::Time, Key::Seconds(since_midnight(time))),
            Value::Duration(duration) => Self(
                Class::Duration,
                Key::Seconds(epoch().and_then(|epoch| since_epoch(epoch.checked_add_duration(duration)?))),
            ),
            _ => Self(Class::Text, text(literal.value(), literal.language().unwrap_or(""))),
        }
    }
}

fn epoch() -> Option<DateTime> {
    "1970-01-01Z".parse::<Date>().ok()?.try_into().ok()
}

fn since_epoch(instant: DateTime) -> Option<Decimal> {
    Some(instant.adjust(Some(TimezoneOffset::UTC))?.checked_sub(epoch()?)?.as_seconds())
}

fn since_midnight(time: Time) -> Option<Decimal> {
    let time = time.adjust(Some(TimezoneOffset::UTC))?;
    time.second().checked_add(i64::from(time.hour()) * 3600 + i64::from(time.minute()) * 60)
}
