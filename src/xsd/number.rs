//! Numbers of any size. `oxsdatatypes` stops at 64-bit integers and 18 decimals; databases do not.

use std::cmp::Ordering;
use std::fmt::LowerExp;
use std::str::FromStr;

use bigdecimal::{BigDecimal, One, RoundingMode, Zero};

/// Digits that a quotient keeps after the point, here and in SQL.
pub const QUOTIENT_DIGITS: i64 = 18;
/// A longer number is an overflow, so that repeated squaring cannot fill the memory.
const MOST_DIGITS: u64 = 10_000;

#[derive(Clone, Debug)]
pub enum Number {
    Integer(BigDecimal),
    Decimal(BigDecimal),
    Float(f32),
    Double(f64),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Rounding {
    Floor,
    Ceiling,
    /// Halves go up: -2.5 becomes -2.
    Nearest,
    TowardZero,
}

impl Arithmetic {
    pub fn symbol(self) -> &'static str {
        match self {
            Self::Add => "+",
            Self::Subtract => "-",
            Self::Multiply => "*",
            Self::Divide => "/",
        }
    }

    pub fn exact(self, a: &BigDecimal, b: &BigDecimal) -> Option<BigDecimal> {
        let result = match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Divide if b.is_zero() => return None,
            Self::Divide => {
                let scale = a.fractional_digit_count().max(b.fractional_digit_count());
                let dividend = a.with_scale(scale + QUOTIENT_DIGITS).into_bigint_and_scale().0;
                BigDecimal::new(dividend / b.with_scale(scale).into_bigint_and_scale().0, QUOTIENT_DIGITS)
            }
        };
        (result.digits() <= MOST_DIGITS && result.fractional_digit_count().unsigned_abs() <= MOST_DIGITS)
            .then_some(result)
    }

    pub fn approximate(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Divide => a / b,
        }
    }
}

impl Rounding {
    pub fn exact(self, value: &BigDecimal) -> BigDecimal {
        match self {
            Self::Floor => value.with_scale_round(0, RoundingMode::Floor),
            Self::Ceiling => value.with_scale_round(0, RoundingMode::Ceiling),
            Self::Nearest => Self::Floor.exact(&(value + BigDecimal::one().half())),
            Self::TowardZero => value.with_scale_round(0, RoundingMode::Down),
        }
    }

    pub fn approximate(self, value: f64) -> f64 {
        match self {
            Self::Floor => value.floor(),
            Self::Ceiling => value.ceil(),
            Self::Nearest if value - value.floor() >= 0.5 => value.ceil(),
            Self::Nearest => value.floor(),
            Self::TowardZero => value.trunc(),
        }
    }
}

impl Number {
    pub fn exact(&self) -> Option<&BigDecimal> {
        match self {
            Self::Integer(value) | Self::Decimal(value) => Some(value),
            Self::Float(_) | Self::Double(_) => None,
        }
    }

    /// The decimal that prints like this number; none for NaN and the infinities.
    pub fn to_decimal(&self) -> Option<BigDecimal> {
        match self {
            Self::Integer(value) | Self::Decimal(value) => Some(value.clone()),
            Self::Float(value) => parse_decimal(&value.to_string()),
            Self::Double(value) => decimal_of(*value),
        }
    }

    pub fn to_double(&self) -> f64 {
        match self {
            Self::Integer(value) | Self::Decimal(value) => nearest(value),
            Self::Float(value) => f64::from(*value),
            Self::Double(value) => *value,
        }
    }

    pub fn to_float(&self) -> f32 {
        self.exact().map_or_else(|| self.to_double() as f32, nearest)
    }

    /// Compares after XPath's type promotion; none if either is NaN.
    pub fn compare(&self, other: &Self) -> Option<Ordering> {
        match (self, other) {
            (Self::Double(_), _) | (_, Self::Double(_)) => self.to_double().partial_cmp(&other.to_double()),
            (Self::Float(_), _) | (_, Self::Float(_)) => self.to_float().partial_cmp(&other.to_float()),
            _ => self.exact().partial_cmp(&other.exact()),
        }
    }

    pub fn calculate(&self, operation: Arithmetic, other: &Self) -> Option<Self> {
        Some(match (self, other) {
            (Self::Double(_), _) | (_, Self::Double(_)) => {
                Self::Double(operation.approximate(self.to_double(), other.to_double()))
            }
            (Self::Float(_), _) | (_, Self::Float(_)) => {
                Self::Float(operation.approximate(self.to_float().into(), other.to_float().into()) as f32)
            }
            (Self::Integer(a), Self::Integer(b)) if operation != Arithmetic::Divide => {
                Self::Integer(operation.exact(a, b)?)
            }
            _ => Self::Decimal(operation.exact(self.exact()?, other.exact()?)?),
        })
    }

    pub fn negated(&self) -> Self {
        self.map(|value| -value, |value| -value)
    }

    pub fn absolute(&self) -> Self {
        self.map(BigDecimal::abs, f64::abs)
    }

    pub fn rounded(&self, rounding: Rounding) -> Self {
        self.map(|value| rounding.exact(value), |value| rounding.approximate(value))
    }

    fn map(&self, exact: impl Fn(&BigDecimal) -> BigDecimal, approximate: impl Fn(f64) -> f64) -> Self {
        match self {
            Self::Integer(value) => Self::Integer(exact(value)),
            Self::Decimal(value) => Self::Decimal(exact(value)),
            Self::Float(value) => Self::Float(approximate(f64::from(*value)) as f32),
            Self::Double(value) => Self::Double(approximate(*value)),
        }
    }

    pub fn is_true(&self) -> bool {
        self.exact().map_or_else(|| self.to_double() != 0.0 && !self.to_double().is_nan(), |value| !value.is_zero())
    }

    pub fn canonical(&self) -> String {
        match self {
            Self::Integer(value) | Self::Decimal(value) => canonical_decimal(value),
            Self::Float(value) => canonical_floating(*value),
            Self::Double(value) => canonical_floating(*value),
        }
    }
}

/// Through text, because the standard library's parser rounds correctly.
pub fn nearest<F: FromStr + Default>(value: &BigDecimal) -> F {
    value.to_scientific_notation().parse().unwrap_or_default()
}

pub fn decimal_of(value: f64) -> Option<BigDecimal> {
    parse_decimal(&value.to_string())
}

fn unsigned(text: &str) -> &str {
    text.strip_prefix(['+', '-']).unwrap_or(text)
}

fn is_integer(text: &str) -> bool {
    !unsigned(text).is_empty() && unsigned(text).bytes().all(|byte| byte.is_ascii_digit())
}

fn is_decimal(text: &str) -> bool {
    let (whole, fraction) = unsigned(text).split_once('.').unwrap_or((unsigned(text), ""));
    whole.len() + fraction.len() > 0 && whole.bytes().chain(fraction.bytes()).all(|byte| byte.is_ascii_digit())
}

pub fn parse_integer(text: &str) -> Option<BigDecimal> {
    is_integer(text).then(|| text.parse().ok())?
}

pub fn parse_decimal(text: &str) -> Option<BigDecimal> {
    trim_decimal(text)?.parse().ok()
}

pub fn parse_floating<F: FromStr>(text: &str) -> Option<F> {
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    (unsigned(text) == "INF" || text == "NaN" || is_decimal(mantissa) && is_integer(exponent))
        .then(|| text.parse().ok())?
}

/// The canonical spelling of a decimal, without arithmetic.
pub fn trim_decimal(text: &str) -> Option<String> {
    if !is_decimal(text) {
        return None;
    }
    let (whole, fraction) = unsigned(text).split_once('.').unwrap_or((unsigned(text), ""));
    let (whole, fraction) = (whole.trim_start_matches('0'), fraction.trim_end_matches('0'));
    let sign = if text.starts_with('-') && whole.len() + fraction.len() > 0 { "-" } else { "" };
    let point = if fraction.is_empty() { "" } else { "." };
    Some([sign, if whole.is_empty() { "0" } else { whole }, point, fraction].concat())
}

pub fn canonical_decimal(value: &BigDecimal) -> String {
    value.normalized().to_plain_string()
}

pub fn canonical_floating(value: impl LowerExp) -> String {
    let text = format!("{value:e}");
    match text.split_once('e') {
        Some((mantissa, exponent)) if mantissa.contains('.') => format!("{mantissa}E{exponent}"),
        Some((mantissa, exponent)) => format!("{mantissa}.0E{exponent}"),
        None => text.replace("inf", "INF"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn decimal(text: &str) -> Number {
        Number::Decimal(parse_decimal(text).unwrap())
    }

    #[test]
    fn numbers_are_spelt_canonically() {
        for (text, canonical) in [("+01.50", "1.5"), ("-0.0", "0"), (".5", "0.5"), ("100.", "100")] {
            assert_eq!(decimal(text).canonical(), canonical);
        }
        for (value, canonical) in [(1.23, "1.23E0"), (1e300, "1.0E300"), (f64::NEG_INFINITY, "-INF"), (f64::NAN, "NaN")]
        {
            assert_eq!(Number::Double(value).canonical(), canonical);
        }
    }

    #[test]
    fn quotients_are_cut_after_eighteen_digits() {
        let quotient = |a, b| decimal(a).calculate(Arithmetic::Divide, &decimal(b)).map(|number| number.canonical());
        assert_eq!(quotient("-2", "3").unwrap(), "-0.666666666666666666");
        assert_eq!(quotient("0", "2.5").unwrap(), "0");
        assert_eq!(quotient("1", "0"), None);
    }

    #[test]
    fn halves_round_up() {
        assert_eq!(decimal("-2.5").rounded(Rounding::Nearest).canonical(), "-2");
        assert_eq!(Number::Double(-2.5).rounded(Rounding::Nearest).canonical(), "-2.0E0");
    }
}
