//! Exact arithmetic on SQLite's values.
//!
//! A computed number is an integer if one holds it, else a real if that prints alike, else text. So each number has
//! one representation, and `=` and `DISTINCT` work on it.

use std::cmp::Ordering;

use bigdecimal::BigDecimal;

use super::ffi::Aggregate;
use crate::database::{Engine, Kind, Parameter, Value};
use crate::xsd::number::{self, Arithmetic};

/// Prices and measures have few decimals, and are computed as whole millionths, which takes no text and no memory.
const MILLION: i128 = 1_000_000;
/// A decimal of up to 15 digits is how the nearest real prints.
const MOST_DIGITS: i128 = 10_i128.pow(15);

pub fn decimal(value: &Value<'_>) -> Option<BigDecimal> {
    match value {
        Value::Integer(value) => Some((*value).into()),
        Value::Real(value) => number::decimal_of(*value),
        _ => number::parse_decimal(&value.printed()),
    }
}

pub fn represent(value: &BigDecimal) -> Option<Parameter> {
    let lexical = number::canonical_decimal(value);
    Engine::Sqlite.parameter(Kind::Decimal, &lexical).or(Some(Value::text(lexical)))
}

fn millionths(value: &Value<'_>) -> Option<i128> {
    match *value {
        Value::Integer(whole) => Some(i128::from(whole) * MILLION),
        Value::Real(real) => Some((real * MILLION as f64).round() as i128)
            .filter(|&count| count.unsigned_abs() < MOST_DIGITS as u128 && count as f64 / MILLION as f64 == real),
        _ => None,
    }
}

fn of_millionths(count: i128) -> Option<Parameter> {
    match count % MILLION {
        0 => i64::try_from(count / MILLION).ok().map(Value::Integer),
        _ => (count.abs() < MOST_DIGITS).then(|| Value::Real(count as f64 / MILLION as f64)),
    }
}

pub fn calculate(operation: Arithmetic, a: &Value<'_>, b: &Value<'_>) -> Option<Parameter> {
    let quickly = millionths(a).zip(millionths(b)).and_then(|(a, b)| match operation {
        Arithmetic::Add => of_millionths(a + b),
        Arithmetic::Subtract => of_millionths(a - b),
        Arithmetic::Multiply => of_millionths(a.checked_mul(b).filter(|product| product % MILLION == 0)? / MILLION),
        Arithmetic::Divide => None,
    });
    quickly.or_else(|| represent(&operation.exact(&decimal(a)?, &decimal(b)?)?))
}

pub fn compare(a: &Value<'_>, b: &Value<'_>) -> Option<Ordering> {
    millionths(a).zip(millionths(b)).map(|(a, b)| a.cmp(&b)).or_else(|| Some(decimal(a)?.cmp(&decimal(b)?)))
}

/// The order of the collation `stemgraph_number`, for decimals as text. Rounding to a real keeps the order or ties.
pub fn compare_numerals(a: &str, b: &str) -> Ordering {
    let roughly = a.parse::<f64>().ok().zip(b.parse().ok()).and_then(|(a, b)| a.partial_cmp(&b));
    match roughly {
        Some(order) if order.is_ne() || a == b => order,
        _ => number::parse_decimal(a).cmp(&number::parse_decimal(b)),
    }
}

#[derive(Default)]
pub struct Sum {
    millionths: i128,
    others: BigDecimal,
}

impl Aggregate for Sum {
    fn add(&mut self, value: &Value<'_>) {
        match millionths(value) {
            Some(count) => self.millionths += count,
            None if value.is_null() => {}
            None => self.others += decimal(value).unwrap_or_default(),
        }
    }

    fn result(self) -> Option<Parameter> {
        represent(&(self.others + BigDecimal::new(self.millionths.into(), MILLION.ilog10().into())))
    }
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;

    #[test]
    fn the_quick_way_gives_what_the_exact_way_does() {
        let mut random = StdRng::seed_from_u64(5);
        let mut number = || {
            let digits = random.random::<i64>() >> random.random_range(0..64);
            represent(&BigDecimal::new(digits.into(), random.random_range(0..9))).unwrap()
        };
        for _ in 0..3000 {
            let (a, b) = (number(), number());
            let (x, y) = (decimal(&a).unwrap(), decimal(&b).unwrap());
            for operation in [Arithmetic::Add, Arithmetic::Subtract, Arithmetic::Multiply] {
                assert_eq!(calculate(operation, &a, &b), represent(&operation.exact(&x, &y).unwrap()), "{a:?} {b:?}");
            }
            let numerals = [&x, &y].map(number::canonical_decimal);
            assert_eq!((compare(&a, &b), compare_numerals(&numerals[0], &numerals[1])), (Some(x.cmp(&y)), x.cmp(&y)));
        }
    }
}
