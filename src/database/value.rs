//! Values as the drivers deliver them, and the way between a value and its canonical lexical form.

use std::borrow::Cow;
use std::hash::{Hash, Hasher};
use std::str::FromStr;

use super::{ColumnType, Engine, Kind, Storage};
use crate::quick_text::text_of;
use crate::xsd::number::{self, canonical_floating, trim_decimal};
use crate::xsd::temporal::{self, Clock};

#[derive(Clone, Debug, PartialEq)]
pub enum Value<'a> {
    Null,
    Integer(i64),
    Real(f64),
    Text(Cow<'a, str>),
    Blob(Cow<'a, [u8]>),
}

/// A value that a statement is given.
pub type Parameter = Value<'static>;

// Parameters are never NaN.
impl Eq for Value<'_> {}

impl Hash for Value<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        match self {
            Self::Null => {}
            Self::Integer(value) => value.hash(state),
            Self::Real(value) => (value + 0.0).to_bits().hash(state),
            Self::Text(value) => value.hash(state),
            Self::Blob(value) => value.hash(state),
        }
    }
}

impl Value<'_> {
    pub fn text(text: impl Into<String>) -> Parameter {
        Value::Text(Cow::Owned(text.into()))
    }

    pub fn into_owned(self) -> Parameter {
        match self {
            Self::Null => Value::Null,
            Self::Integer(value) => Value::Integer(value),
            Self::Real(value) => Value::Real(value),
            Self::Text(value) => Value::text(value),
            Self::Blob(value) => Value::Blob(Cow::Owned(value.into_owned())),
        }
    }

    pub fn is_null(&self) -> bool {
        matches!(self, Self::Null)
    }

    /// MySQL types some counts and flags as decimals, which arrive as text.
    pub fn as_integer(&self) -> Option<i64> {
        match self {
            Self::Integer(value) => Some(*value),
            Self::Null => None,
            _ => self.printed().parse().ok().or_else(|| trim_decimal(&self.printed())?.parse().ok()),
        }
    }

    /// The value as the database prints it.
    pub fn printed(&self) -> Cow<'_, str> {
        match self {
            Self::Null => "".into(),
            Self::Integer(value) => value.to_string().into(),
            Self::Real(value) => print_real(*value).into(),
            Self::Text(value) => value.as_ref().into(),
            Self::Blob(value) => text_of(value),
        }
    }

    /// The kind and the canonical form of a value from a column. A misfit is text.
    pub fn read_stored(&self, column: &ColumnType) -> (Kind, Cow<'_, str>) {
        match column.storage {
            Storage::Dynamic => self.read(match self {
                Self::Integer(_) => Kind::Integer,
                Self::Real(_) => Kind::Double,
                Self::Blob(_) => Kind::Binary,
                Self::Text(_) | Self::Null => Kind::Text,
            }),
            Storage::Loose => self.read_loose(column.kind).unwrap_or_else(|| (Kind::Text, self.printed())),
            _ => self.read(column.kind),
        }
    }

    /// The same for a value that a statement computed as `kind`.
    pub fn read(&self, kind: Kind) -> (Kind, Cow<'_, str>) {
        self.canonical(kind).map_or_else(|| (Kind::Text, self.printed()), |text| (kind, text))
    }

    fn canonical(&self, kind: Kind) -> Option<Cow<'_, str>> {
        let utc = |clock: Clock| clock.text + "Z";
        Some(Cow::Owned(match (kind, self) {
            (Kind::Text | Kind::Json, _) | (Kind::Integer | Kind::Decimal, Self::Integer(_)) => {
                return Some(self.printed());
            }
            (Kind::Integer | Kind::Decimal, Self::Real(value)) => trim_decimal(&value.to_string())?,
            (Kind::Integer | Kind::Decimal, _) => trim_decimal(&self.printed())?,
            (Kind::Float, _) => canonical_floating(self.as_real()? as f32),
            (Kind::Double, _) => canonical_floating(self.as_real()?),
            (Kind::Boolean, _) => {
                return ["false", "true"].get(usize::try_from(self.as_integer()?).ok()?).map(|&text| text.into());
            }
            (Kind::Date, _) => temporal::date(&self.printed())?,
            (Kind::Time, _) => temporal::time(&self.printed())?.text,
            (Kind::UtcTime, _) => utc(temporal::time(&self.printed())?),
            (Kind::DateTime, _) => temporal::date_time(&self.printed())?.text,
            (Kind::UtcDateTime, _) => utc(temporal::date_time(&self.printed())?),
            (Kind::Duration, _) => temporal::duration(&self.printed())?,
            (Kind::Binary, Self::Blob(bytes)) => hex::encode_upper(bytes),
            (Kind::Binary, _) => hex::encode_upper(self.printed().as_bytes()),
        }))
    }

    pub fn as_real(&self) -> Option<f64> {
        match self {
            Self::Real(value) => Some(*value),
            _ => self.printed().parse().ok(),
        }
    }

    /// In SQLite a value fits only if its storage class does.
    fn read_loose(&self, kind: Kind) -> Option<(Kind, Cow<'_, str>)> {
        let by_zone =
            |clock: Clock, utc| if clock.zoned { (utc, (clock.text + "Z").into()) } else { (kind, clock.text.into()) };
        let four_digit_year = |text: &str| text.as_bytes().get(4) == Some(&b'-') && !text.ends_with('C');
        let fits = match (kind, self) {
            (Kind::Time, Self::Text(text)) => return Some(by_zone(temporal::time(text)?, Kind::UtcTime)),
            (Kind::DateTime, Self::Text(text)) if four_digit_year(text) => {
                return Some(by_zone(temporal::date_time(text)?, Kind::UtcDateTime));
            }
            (Kind::Date, Self::Text(text)) => four_digit_year(text),
            (Kind::Json, Self::Text(text)) => serde_json::from_str::<serde::de::IgnoredAny>(text).is_ok(),
            (Kind::Integer | Kind::Boolean, Self::Integer(_)) | (Kind::Binary, Self::Blob(_)) => true,
            (Kind::Decimal | Kind::Double | Kind::Json, Self::Integer(_) | Self::Real(_)) => true,
            _ => false,
        };
        Some((kind, self.canonical(kind).filter(|_| fits)?))
    }
}

/// SQLite's spelling of a real number.
fn print_real(value: f64) -> String {
    if value.is_infinite() {
        return if value > 0.0 { "Inf" } else { "-Inf" }.into();
    }
    let scientific = canonical_floating(value);
    match scientific.split_once('E').and_then(|(mantissa, exponent)| Some((mantissa, exponent.parse::<i32>().ok()?))) {
        Some((mantissa, exponent)) if !(-4..15).contains(&exponent) => format!("{mantissa}e{exponent:+03}"),
        _ if value.fract() == 0.0 => format!("{value:.1}"),
        _ => value.to_string(),
    }
}

impl Engine {
    /// The value whose canonical form is `lexical`. None for any other spelling, and for what the engine cannot hold.
    pub fn parameter(self, kind: Kind, lexical: &str) -> Option<Parameter> {
        let value = match kind {
            Kind::Text | Kind::Json | Kind::Duration => Value::text(lexical),
            Kind::Integer if lexical.contains('.') => return None,
            Kind::Integer | Kind::Decimal => self.number(lexical)?,
            Kind::Float => self.real(number::parse_floating::<f32>(lexical)?.into())?,
            Kind::Double => self.real(number::parse_floating(lexical)?)?,
            Kind::Boolean => Value::Integer(bool::from_str(lexical).ok()?.into()),
            Kind::Binary => Value::Blob(hex::decode(lexical).ok()?.into()),
            Kind::Date | Kind::Time | Kind::UtcTime | Kind::DateTime | Kind::UtcDateTime => {
                self.temporal(kind, lexical)?
            }
        };
        let holds = self != Self::Postgres || !lexical.contains('\0');
        (holds && value.read(kind) == (kind, lexical.into())).then_some(value)
    }

    fn number(self, lexical: &str) -> Option<Parameter> {
        let (whole, fraction) = lexical.split_once('.').unwrap_or((lexical, ""));
        match (self, lexical.parse(), lexical.parse::<f64>()) {
            (_, Ok(integer), _) => Some(Value::Integer(integer)),
            (Self::Sqlite, _, Ok(real)) if real.to_string() == lexical => Some(Value::Real(real)),
            (Self::MySql | Self::MariaDb, ..) if whole.len() + fraction.len() > 65 || fraction.len() > 30 => None,
            _ => (lexical.len() <= 1000).then(|| Value::text(lexical)),
        }
    }

    fn real(self, value: f64) -> Option<Parameter> {
        match self {
            Self::Postgres if value.is_nan() => Some(Value::text("NaN")),
            Self::Postgres | Self::Sqlite => (!value.is_nan()).then_some(Value::Real(value)),
            Self::MySql | Self::MariaDb => value.is_finite().then_some(Value::Real(value)),
        }
    }

    fn temporal(self, kind: Kind, lexical: &str) -> Option<Parameter> {
        let text = lexical.strip_suffix('Z').unwrap_or(lexical);
        // The servers would round what is finer than a microsecond.
        if self != Self::Sqlite && text.split_once('.').is_some_and(|(_, fraction)| fraction.len() > 6) {
            return None;
        }
        if matches!(kind, Kind::Time | Kind::UtcTime) {
            return Some(Value::text(text));
        }
        let (year, rest) = text.split_at(text.get(1..)?.find('-')? + 1);
        match (self, year.parse::<i32>().ok()?) {
            (Self::Postgres, year @ -4711..=0) => Some(Value::text(format!("{:04}{rest} BC", 1 - year))),
            (Self::Postgres, 1..=294_275) | (Self::Sqlite | Self::MySql | Self::MariaDb, 0..=9999) => {
                Some(Value::text(text))
            }
            _ => None,
        }
    }

    /// Whether a misfit in such a column could print as `text`. A `true` costs a look-up; a `false` must be sure.
    pub fn may_misfit_as(self, column: &ColumnType, text: &str) -> bool {
        if !column.misfits
            || column.kinds().iter().any(|&kind| self.parameter(kind, text).is_some()) && column.kind != Kind::Binary
        {
            return false;
        }
        match (self, column.kind) {
            (Self::Postgres, Kind::Duration) => text.contains('-') && !text.contains('\0') || text == "infinity",
            (Self::Postgres, _) => ["infinity", "-infinity", "Infinity", "-Infinity", "NaN"].contains(&text),
            (Self::MySql | Self::MariaDb, _) => {
                text.bytes().all(|byte| byte.is_ascii_digit() || b"-:. ".contains(&byte))
            }
            (Self::Sqlite, Kind::Binary) => true,
            // Numeric affinity has turned text that reads as a number into that number.
            (Self::Sqlite, _) => match (text.parse::<i64>(), number::parse_floating::<f64>(text.trim())) {
                (Ok(integer), _) => integer.to_string() == text,
                (_, Some(real)) if real.is_finite() => {
                    print_real(real) == text && (real.fract() != 0.0 || real.abs() > 9e18)
                }
                _ => true,
            },
        }
    }
}
