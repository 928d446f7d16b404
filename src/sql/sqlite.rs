//! SQLite. What it cannot do exactly itself, it calls back for: see `database::sqlite::functions`.

use super::dialect::{Dialect, Written, has_plain_equality, is_bare_text, list};
use crate::database::{ColumnType, Engine, Kind, Parameter, Storage, Value};
use crate::plan::scalar::{Calendar, Operation, Scalar, Type};
use crate::sparql::algebra::Comparison;
use crate::xsd::number::{Arithmetic, Rounding};

pub struct Sqlite;

impl Dialect for Sqlite {
    fn engine(&self) -> Engine {
        Engine::Sqlite
    }

    fn operation(&self, operation: &Operation, arguments: &[Written<'_>]) -> Option<String> {
        let call = |name: &str| format!("stemgraph_{name}({})", list(arguments, ", "));
        let with = |name: &str, text: &str| format!("stemgraph_{name}({}, {})", arguments[0], self.string(text));
        Some(match (operation, arguments) {
            (Operation::Same(x, y), [a, b]) if a.scalar.is_parameter() => same((y, b), (x, a)),
            (Operation::Same(x, y), [a, b]) => same((x, a), (y, b)),
            (Operation::OneOf(x, y), [a, values @ ..])
                if has_plain_equality(x)
                    && x.kind() == y.kind()
                    && matches!(x.storage(), Some(Storage::Plain | Storage::Loose)) =>
            {
                let may_be_blob = x.kind() == Kind::Text && x.storage() == Some(Storage::Loose);
                let blobs = values.iter().filter(|_| may_be_blob).map(|value| format!(", CAST({value} AS BLOB)"));
                format!("{a} IN ({}{})", list(values, ", "), blobs.collect::<String>())
            }
            // The column's affinity makes a number of the text.
            (Operation::Inside { key, before, until, escape }, [a, text])
                if matches!((key.kind, key.storage), (Kind::Integer | Kind::Text, Storage::Plain | Storage::Loose)) =>
            {
                let spelt = format!("substr({text}, {})", before + 1);
                let spelt = until.map_or(spelt.clone(), |end| {
                    format!("stemgraph_before({spelt}, {})", self.string(&end.to_string()))
                });
                let lexical =
                    escape.map_or(spelt.clone(), |escape| format!("stemgraph_unescape_{}({spelt})", escape.name()));
                format!("{a} IN ({lexical}, CAST({lexical} AS BLOB))")
            }
            // A misfit that prints as this text may be a blob.
            (Operation::Refers(Type::Computed(Kind::Text), _), [a, b]) if a.scalar.is_parameter() => {
                format!("{b} IN ({a}, CAST({a} AS BLOB))")
            }
            // The referenced column's collation and affinity decide; a plus sign takes the other's away.
            (Operation::Refers(from, to), [a, b]) => {
                format!("{b} = {}{a}", if to.kind() == Kind::Text && from.kind() != Kind::Text { "+" } else { "" })
            }
            (Operation::Follows(comparison, data_type), [a, b])
                if data_type.stored().is_none_or(|column| column.kinds().len() == 1) =>
            {
                format!("{a} {} {b}", comparison.symbol())
            }
            (Operation::Compare(comparison, kind), [a, b]) => compare(*comparison, *kind, a, b),
            (Operation::Fits(column, kind), [x]) => fits(column, *kind, x),
            (Operation::Value(column, kind), [x]) => value(column, *kind, x),
            (Operation::Lexical(data_type), [x]) => lexical(data_type, x),
            (Operation::Printed(column), [x]) => lexical(&Type::Stored(column.clone()), x),
            (Operation::Exact(kind), [x]) => exact(*kind, x),
            (Operation::Output(_), [x]) => x.sql.clone(),
            (Operation::Convert { from, to }, [x]) => convert(*from, *to, x),
            (Operation::CastText(kind), _) => call(&format!("cast_{}", kind.name())),
            (Operation::Respell, [x]) => format!("stemgraph_double(stemgraph_spell_float({x}))"),
            (Operation::Arithmetic(operation, kind), [a, b]) => {
                let name = match operation {
                    Arithmetic::Add => "add",
                    Arithmetic::Subtract => "subtract",
                    Arithmetic::Multiply => "multiply",
                    Arithmetic::Divide => "divide",
                };
                match kind {
                    Kind::Float => format!("stemgraph_float(stemgraph_real_{name}({a}, {b}))"),
                    Kind::Double => call(&format!("real_{name}")),
                    _ => call(name),
                }
            }
            (Operation::Absolute(kind), [x]) if kind.is_floating() => format!("(abs({x}) + 0.0)"),
            (Operation::Absolute(_), _) => call("abs"),
            (Operation::Round(rounding, kind), _) => {
                let name = match rounding {
                    Rounding::Floor => "floor",
                    Rounding::Ceiling => "ceiling",
                    Rounding::Nearest => "round",
                    Rounding::TowardZero => "truncate",
                };
                call(&format!("{}{name}", if kind.is_floating() { "real_" } else { "" }))
            }
            (Operation::Extract(part, kind), [x]) => extract(*part, *kind, x),
            (Operation::Concatenate, _) => format!("({})", list(arguments, " || ")),
            (Operation::Length, _) => call("length"),
            (Operation::Substring, [_, _]) => call("tail"),
            (Operation::Substring, _) => call("substring"),
            (Operation::Upper, _) => call("upper"),
            (Operation::Lower, _) => call("lower"),
            (Operation::AsciiLower, [x]) => format!("lower({x})"),
            (Operation::Contains, [x, part]) => format!("instr({x}, {part}) > 0"),
            // The range is there for the column's index.
            (Operation::Starts, [x, start]) if is_bare_text(x.scalar) => {
                format!("{x} >= {start} AND {x} < {start} || CAST(x'FF' AS TEXT)")
            }
            (Operation::Starts, _) => call("starts"),
            (Operation::Ends, _) => call("ends"),
            (Operation::Before, _) => call("before"),
            (Operation::After, _) => call("after"),
            (Operation::Matches(pattern), _) if !pattern.contains('\0') => with("matches", pattern),
            (Operation::Replace(pattern), [x, by]) if !pattern.contains('\0') => {
                format!("stemgraph_replace({x}, {}, {by})", self.string(pattern))
            }
            (Operation::Substitute, _) => format!("replace({})", list(arguments, ", ")),
            (Operation::Hash(hash), _) => call(hash.name()),
            (Operation::Escape(escape), _) => call(&format!("escape_{}", escape.name())),
            (Operation::Resolve(base), _) => with("resolve", base),
            // Both infinities together give NULL, for which the addition fails.
            (Operation::Sum(kind), [x]) if kind.is_floating() => {
                format!("COALESCE(SUM({x}), stemgraph_real_add(MIN({x}), MAX({x})))")
            }
            (Operation::Sum(_), _) => call("sum"),
            (Operation::Min(kind) | Operation::Max(kind), [x]) => {
                let extreme = format!(
                    "{}({})",
                    if matches!(operation, Operation::Min(_)) { "MIN" } else { "MAX" },
                    exact(*kind, x)
                );
                if kind.is_exact_number() && !is_native(x.scalar) {
                    format!("stemgraph_number({extreme})")
                } else {
                    extreme
                }
            }
            (Operation::Pick, [condition, x]) => format!("MAX(CASE WHEN {condition} THEN {x} END)"),
            (Operation::Join, [x, separator]) => format!("group_concat({x}, {separator})"),
            _ => return None,
        })
    }

    fn parameter(&self, mark: &str, _: &Type, _: Option<&Parameter>) -> String {
        mark.into()
    }

    fn numbered_mark(&self, number: usize) -> Option<String> {
        Some(format!("?{number}"))
    }

    /// `CROSS JOIN` would fix the order of the tables.
    fn cross_join(&self) -> &'static str {
        "JOIN"
    }
}

/// Whether a number is sure to be an integer or a real, and not the text that holds a longer one.
fn is_native(scalar: &Scalar) -> bool {
    match (scalar, scalar.operation()) {
        (Scalar::Parameter(parameter), _) => !matches!(parameter.1, Value::Text(_)),
        (Scalar::Integer(_) | Scalar::Slot(..) | Scalar::Null(_), _) => true,
        (_, Some(Operation::Case)) => scalar.arguments().chunks(2).filter_map(<[_]>::last).all(is_native),
        (_, Some(Operation::Extract(part, _))) => *part != Calendar::Second,
        (_, operation) => matches!(
            operation,
            Some(Operation::Value(..) | Operation::Count | Operation::CountDistinct | Operation::Length)
        ),
    }
}

fn same((x, a): (&Type, &Written<'_>), (y, b): (&Type, &Written<'_>)) -> String {
    let spelt_alike = || format!("{} = {}", lexical(x, a), lexical(y, b));
    let is_binary = |data_type: &Type| data_type.stored().is_none_or(|column| column.compares_exactly());
    match (x.storage(), y.storage()) {
        (Some(Storage::Dynamic), _) if b.scalar.is_parameter() => {
            format!("{a} IN ({b}, CAST({b} AS NUMERIC), unhex({b})) AND {}", spelt_alike())
        }
        (Some(Storage::Dynamic), Some(Storage::Dynamic)) => format!("{a} = {b} AND {}", spelt_alike()),
        (Some(Storage::Dynamic), _) | (_, Some(Storage::Dynamic)) => spelt_alike(),
        (Some(Storage::Comparable), _) | (_, Some(Storage::Comparable)) => format!("{a} = {b} AND {}", spelt_alike()),
        // A text column can hold blobs, which are published as their text.
        (Some(Storage::Loose), _) if x.kind() == Kind::Text && b.scalar.is_parameter() => {
            format!(
                "{a} IN ({b}, CAST({b} AS BLOB)){}",
                if is_binary(x) { String::new() } else { format!(" AND {}", spelt_alike()) }
            )
        }
        _ if x.kind() == Kind::Text && !(is_binary(x) && is_binary(y)) => {
            format!("{a} = {b} AND {a} = {b} COLLATE BINARY")
        }
        _ if x.kind() == Kind::Text || has_plain_equality(x) && has_plain_equality(y) => format!("{a} = {b}"),
        (Some(_), _) if x.kind() == Kind::DateTime && b.scalar.is_parameter() => {
            format!("{} AND {}", near_day(Comparison::Equal, &a.sql, b), spelt_alike())
        }
        _ => spelt_alike(),
    }
}

/// Any spelling of an instant starts with a date at most a day away, which an index can find.
fn near_day(comparison: Comparison, stored: &str, instant: &Written<'_>) -> String {
    let from = format!("{stored} >= COALESCE(date({instant}, '-1 day'), '')");
    let until = format!("{stored} < COALESCE(date({instant}, '+2 days'), ':')");
    match comparison {
        Comparison::Greater | Comparison::GreaterOrEqual => from,
        Comparison::Less | Comparison::LessOrEqual => until,
        _ => format!("{from} AND {until}"),
    }
}

fn compare(comparison: Comparison, kind: Kind, a: &Written<'_>, b: &Written<'_>) -> String {
    let symbol = comparison.symbol();
    let stored_instant = a.sql.strip_prefix(STORED_INSTANT.0).and_then(|rest| rest.strip_suffix(STORED_INSTANT.1));
    match stored_instant {
        Some(stored) if b.scalar.is_parameter() && matches!(a.scalar.operation(), Some(Operation::Value(..))) => {
            format!("{} AND {a} {symbol} {b}", near_day(comparison, stored, b))
        }
        _ if kind.is_exact_number() && !(is_native(a.scalar) && is_native(b.scalar)) => {
            format!("stemgraph_compare({a}, {b}) {symbol} 0")
        }
        _ => format!("{a} {symbol} {b}"),
    }
}

/// What stands around a stored timestamp to give its value.
const STORED_INSTANT: (&str, &str) = ("rtrim(stemgraph_stored_date_time(", "), 'Z')");

fn fits(column: &ColumnType, kind: Option<Kind>, x: &Written<'_>) -> String {
    match (column.kind, kind) {
        (_, Some(Kind::Integer)) => format!("typeof({x}) = 'integer'"),
        (Kind::Integer, None) => format!("typeof({x}) NOT IN ('integer', 'null')"),
        (_, kind) => format!("stemgraph_kind_{}({x}) = '{}'", column.kind.name(), kind.unwrap_or(Kind::Text).name()),
    }
}

fn value(column: &ColumnType, kind: Kind, x: &Written<'_>) -> String {
    let collate = if column.compares_exactly() { "" } else { " COLLATE BINARY" };
    match (kind, column.storage) {
        (Kind::Text, Storage::Plain | Storage::Dynamic) => format!("{x}{collate}"),
        (Kind::Text, Storage::Loose) => format!("CAST({x} AS TEXT){collate}"),
        (Kind::Text | Kind::Json, _) => format!("stemgraph_stored_json({x})"),
        (Kind::DateTime | Kind::UtcDateTime, _) => format!("{}{x}{}", STORED_INSTANT.0, STORED_INSTANT.1),
        (Kind::Time | Kind::UtcTime, _) => format!("rtrim(stemgraph_stored_time({x}), 'Z')"),
        _ => x.sql.clone(),
    }
}

fn lexical(data_type: &Type, x: &Written<'_>) -> String {
    match data_type.stored() {
        Some(column) if column.kind == Kind::Text && column.storage != Storage::Dynamic => value(column, Kind::Text, x),
        Some(column) if data_type.is_mixed() => format!("stemgraph_stored_{}({x})", column.kind.name()),
        Some(column) if column.kind == Kind::Integer => format!("CAST({x} AS TEXT)"),
        _ if data_type.kind().is_textual() => x.sql.clone(),
        _ => format!("stemgraph_spell_{}({x})", data_type.kind().name()),
    }
}

fn exact(kind: Kind, x: &Written<'_>) -> String {
    if kind.is_exact_number() && !is_native(x.scalar) {
        format!("stemgraph_spell_decimal({x}) COLLATE stemgraph_number")
    } else {
        x.sql.clone()
    }
}

fn convert(from: Kind, to: Kind, x: &Written<'_>) -> String {
    let x = if from == Kind::Text { format!("trim({x}, char(9, 10, 13, 32))") } else { x.sql.clone() };
    match (from, to) {
        (_, Kind::Integer | Kind::Decimal | Kind::Boolean) => format!("stemgraph_number({x})"),
        (_, Kind::Float | Kind::Double) => format!("stemgraph_{}({x})", to.name()),
        (Kind::Date, _) => format!("({x} || 'T00:00:00')"),
        (_, Kind::Date) => format!("substr({x}, 1, 10)"),
        _ => x,
    }
}

/// Computed dates and times are canonical text with a year of four digits.
fn extract(part: Calendar, kind: Kind, x: &Written<'_>) -> String {
    let clock = if matches!(kind, Kind::Time | Kind::UtcTime) { 1 } else { 12 };
    let (start, length) = match part {
        Calendar::Year => (1, 4),
        Calendar::Month => (6, 2),
        Calendar::Day => (9, 2),
        Calendar::Hour => (clock, 2),
        Calendar::Minute => (clock + 3, 2),
        Calendar::Second => return format!("stemgraph_number(substr({x}, {}))", clock + 6),
    };
    format!("CAST(substr({x}, {start}, {length}) AS INTEGER)")
}
