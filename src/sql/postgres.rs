//! PostgreSQL 14 and later.
//!
//! Computed text has the collation "C" or none of its own, so no two collations meet in one expression.

use super::dialect::{Dialect, Written, has_plain_equality, list, resolve};
use super::regex::{self, Syntax};
use crate::database::{ColumnType, Engine, Kind, Parameter, Platform, Storage, Value};
use crate::plan::IRI_REFERENCE;
use crate::plan::scalar::{Calendar, Operation, Type};
use crate::sparql::algebra::Comparison;
use crate::xsd::escape::Escape;
use crate::xsd::number::{Arithmetic, QUOTIENT_DIGITS, Rounding};
use crate::xsd::text::Hash;

pub struct Postgres(pub Platform);

impl Dialect for Postgres {
    fn engine(&self) -> Engine {
        Engine::Postgres
    }

    fn operation(&self, operation: &Operation, arguments: &[Written<'_>]) -> Option<String> {
        Some(match (operation, arguments) {
            (Operation::Same(x, y), [a, b]) if a.scalar.is_parameter() || x.stored().is_none() => same((y, b), (x, a))?,
            (Operation::Same(x, y), [a, b]) => same((x, a), (y, b))?,
            (Operation::OneOf(x, y), [a, values @ ..])
                if has_plain_equality(x) && (x == y || x.storage() == Some(Storage::Plain)) =>
            {
                format!("{a} IN ({})", list(values, ", "))
            }
            // A number that is too long for a key is brought into range, and fails the exact comparison beside this one.
            (Operation::Inside { key, before, escape: None, .. }, [a, text]) if key.kind == Kind::Integer => {
                let digits = format!("substring(substr({}, {}) FROM '^-?[0-9]{{1,19}}')", in_c(&text.sql), before + 1);
                format!("{a} = GREATEST(LEAST({digits}::numeric, {}), {})::int8", i64::MAX, i64::MIN)
            }
            (Operation::Refers(from, to), [a, b]) => refers((from, a), (to, b))?,
            (Operation::Follows(comparison, data_type), [a, b]) if data_type.storage() != Some(Storage::Printed) => {
                format!("{a} {} {b}", comparison.symbol())
            }
            (Operation::Compare(comparison, kind), [a, b]) => compare(*comparison, *kind, a, b),
            (Operation::Fits(column, kind), [x]) => fits(column, kind.is_some(), &x.sql),
            (Operation::Value(column, _), [x]) => value(column, &x.sql),
            (Operation::WithPadding, [x]) => format!("{}{x}{}", WITH_PADDING.0, WITH_PADDING.1),
            (Operation::Lexical(data_type), [x]) => lexical(data_type, &x.sql)?,
            (Operation::Printed(_), [x]) => format!("{x}::text"),
            (Operation::Exact(kind), [x]) if kind.is_textual() => in_c(&x.sql),
            (Operation::Exact(_), [x]) => x.sql.clone(),
            (Operation::Output(data_type), [x]) => output(data_type, &x.sql),
            (Operation::Convert { to: Kind::Integer, .. }, [x]) => format!("{}::numeric", enclosed(&x.sql)),
            (Operation::Convert { to, .. }, [x]) => format!("{}::{}", enclosed(&x.sql), type_name(*to)),
            (Operation::Respell, [x]) => format!("{x}::text::float8"),
            (Operation::Arithmetic(Arithmetic::Divide, kind), [a, b]) if kind.is_floating() => {
                format!("({a} / NULLIF({b}, 0)::{})", type_name(*kind))
            }
            (Operation::Arithmetic(operation, kind), [a, b]) if kind.is_floating() => {
                format!("({a} {} {b})", operation.symbol())
            }
            (Operation::Arithmetic(Arithmetic::Divide, _), [a, b]) => {
                format!("(div({a} * 1e{QUOTIENT_DIGITS}, NULLIF({b}, 0)) * 1e-{QUOTIENT_DIGITS})")
            }
            (Operation::Arithmetic(operation, _), [a, b]) => format!("({a}::numeric {} {b})", operation.symbol()),
            (Operation::In64Bits(operation), [a, b]) => format!("({a}::int8 {} {b})", operation.symbol()),
            (Operation::Absolute(kind), [x]) => {
                format!("abs({x}{})", if kind.is_floating() { "" } else { "::numeric" })
            }
            (Operation::Round(rounding, kind), [x]) => round(*rounding, *kind, &x.sql),
            (Operation::Extract(Calendar::Year, _), [x]) => year(&x.sql),
            (Operation::Extract(part, _), [x]) => format!("extract({part:?} FROM {x})"),
            (Operation::Concatenate, _) => format!("({})", list(arguments, " || ")),
            (Operation::Length, [x]) => format!("length({x})"),
            (Operation::Substring, [x, bounds @ ..]) => format!("substr({x}, {}::int)", list(bounds, "::int, ")),
            (Operation::Upper, [x]) if self.0.unicode_case => in_c(&format!("upper({x} COLLATE \"und-x-icu\")")),
            (Operation::Lower, [x]) if self.0.unicode_case => in_c(&format!("lower({x} COLLATE \"und-x-icu\")")),
            (Operation::AsciiLower, [x]) => format!("lower({})", in_c(&x.sql)),
            (Operation::Contains, [x, part]) => format!("strpos({x}, {part}) > 0"),
            (Operation::Starts, [x, part]) => format!("starts_with({x}, {part})"),
            (Operation::Ends, [x, part]) => format!("right({x}, length({part})) = {part}"),
            (Operation::Before, [x, part]) => format!("left({x}, strpos({x}, {part}) - 1)"),
            (Operation::After, [x, part]) => format!("substr({x}, strpos({x}, {part}) + length({part}))"),
            (Operation::Matches(pattern), [x]) => matches(x, pattern)?,
            (Operation::Substitute, _) => format!("replace({})", list(arguments, ", ")),
            (Operation::Hash(Hash::Sha1), _) => return None,
            (Operation::Hash(Hash::Md5), [x]) => format!("md5(convert_to({x}, 'UTF8'))"),
            (Operation::Hash(hash), [x]) => format!("encode({}(convert_to({x}, 'UTF8')), 'hex')", hash.name()),
            (Operation::Escape(escape), [x]) => escaped(*escape, &in_c(&x.sql)),
            (Operation::Resolve(base), [x]) => resolve(self, x, base)?,
            (Operation::Sum(_), [x]) => format!("SUM({x})"),
            (Operation::Min(Kind::Boolean), [x]) => format!("bool_and({x})"),
            (Operation::Max(Kind::Boolean), [x]) => format!("bool_or({x})"),
            (Operation::Min(kind), [x]) => {
                format!("MIN({})", if kind.is_textual() { in_c(&x.sql) } else { x.sql.clone() })
            }
            (Operation::Max(kind), [x]) => {
                format!("MAX({})", if kind.is_textual() { in_c(&x.sql) } else { x.sql.clone() })
            }
            // Not every type has `MAX`, but each has arrays.
            (Operation::Pick, [condition, x]) => format!("((array_agg({x}) FILTER (WHERE {condition}))[1])"),
            (Operation::Join, [x, separator]) => format!("string_agg({x}, {separator})"),
            _ => return None,
        })
    }

    /// The driver caches statements by their text, so the text must tell the type that is sent.
    fn parameter(&self, mark: &str, data_type: &Type, value: Option<&Parameter>) -> String {
        match (data_type.kind(), value) {
            (Kind::Integer, Some(Value::Text(_))) => format!("{mark}::numeric"),
            (Kind::Boolean, _) => format!("({mark}::int8 = 1)"),
            (Kind::Decimal, _) => format!("{mark}::text::numeric"),
            _ => format!("{mark}::{}", name_of(data_type)),
        }
    }

    fn bound(&self, kind: Kind, value: Parameter) -> Parameter {
        if kind == Kind::Decimal || kind.is_floating() { Value::text(value.printed()) } else { value }
    }

    fn numbered_mark(&self, number: usize) -> Option<String> {
        Some(format!("${number}"))
    }

    fn null(&self, data_type: &Type) -> String {
        format!("NULL::{}", name_of(data_type))
    }

    /// PostgreSQL expects ten full rounds of a recursion, though a node of a hierarchy reaches few others on average.
    /// It would then scan the tables that are joined with them.
    fn as_few_rows(&self, table: &str, columns: usize) -> Option<String> {
        let each = |write: fn(usize) -> String| (0..columns).map(write).collect::<Vec<_>>().join(", ");
        let (rows, arrays) = (each(|n| format!("unnest(c{n}) AS c{n}")), each(|n| format!("array_agg(c{n}) AS c{n}")));
        (columns > 0).then(|| format!("SELECT {rows} FROM (SELECT {arrays} FROM {table}) AS u"))
    }

    fn nulls_least(&self, descending: bool) -> &'static str {
        if descending { " NULLS LAST" } else { " NULLS FIRST" }
    }
}

fn type_name(kind: Kind) -> &'static str {
    match kind {
        Kind::Text | Kind::Json | Kind::Duration => "text",
        Kind::Integer => "int8",
        Kind::Decimal => "numeric",
        Kind::Float => "float4",
        Kind::Double => "float8",
        Kind::Boolean => "bool",
        Kind::Date => "date",
        Kind::Time | Kind::UtcTime => "time",
        Kind::DateTime => "timestamp",
        Kind::UtcDateTime => "timestamptz",
        Kind::Binary => "bytea",
    }
}

fn name_of(data_type: &Type) -> &str {
    data_type.stored().map_or(type_name(data_type.kind()), |column| &column.native)
}

const IN_C: &str = " COLLATE \"C\")";

fn in_c(text: &str) -> String {
    if text.starts_with('(') && text.ends_with(IN_C) { text.into() } else { format!("({text}{IN_C}") }
}

/// A cast binds tighter than a minus sign.
fn enclosed(x: &str) -> String {
    if x.starts_with('-') { format!("({x})") } else { x.into() }
}

fn value(column: &ColumnType, x: &str) -> String {
    match (column.kind, column.storage) {
        (Kind::Text, Storage::Plain) => in_c(x),
        // A cast would add the netmask.
        (Kind::Text, _) if column.native == "inet" => format!("abbrev({x})"),
        (Kind::Text | Kind::Json, _) => in_c(&format!("{x}::text")),
        (Kind::Time, _) => format!("({x} + interval '0')"),
        (Kind::UtcTime, _) => format!("(({x} AT TIME ZONE 'UTC')::time + interval '0')"),
        (Kind::Duration, _) => {
            format!("(CASE WHEN {x}::text ~ '-' THEN '-' ELSE '' END || replace(justify_hours({x})::text, '-', ''))")
        }
        _ => x.into(),
    }
}

fn fits(column: &ColumnType, fitting: bool, x: &str) -> String {
    let not = if fitting { "NOT " } else { "" };
    match column.kind {
        Kind::Duration => format!("{not}({x}::text ~ '^[^P]|-.*[A-Z][0-9]|[A-Z][0-9].*-')"),
        Kind::Decimal => format!("{x} {not}IN ('NaN', 'Infinity', '-Infinity')"),
        _ => format!("{x} {not}IN ('infinity', '-infinity')"),
    }
}

/// XML Schema counts a year 0, which is 1 BC.
fn year(x: &str) -> String {
    format!("(extract(year FROM {x}) + ({x} < '0001-01-01')::int)")
}

fn lexical(data_type: &Type, stored: &str) -> Option<String> {
    let x = data_type.stored().map_or_else(|| stored.into(), |column| value(column, stored));
    let day = |text: String| {
        format!(
            "CASE WHEN {x} < '0001-01-01' THEN to_char({}, 'FM0000') || substr(rtrim({text}, ' BC'), 5) ELSE {text} END",
            year(&x)
        )
    };
    let instant = || format!("replace({}, ' ', 'T')", day(format!("{x}::timestamp::text")));
    let fitting = match data_type.kind() {
        Kind::Text | Kind::Json | Kind::Duration => x.clone(),
        Kind::Integer | Kind::Boolean | Kind::Time => format!("{}::text", enclosed(&x)),
        Kind::Decimal => return Some(format!("trim_scale({x})::text")),
        Kind::Float | Kind::Double => return None,
        Kind::Date => day(format!("{x}::text")),
        Kind::UtcTime => format!("({x}::text || 'Z')"),
        Kind::DateTime => instant(),
        Kind::UtcDateTime => format!("({} || 'Z')", instant()),
        Kind::Binary => format!("upper(encode({x}, 'hex'))"),
    };
    Some(match data_type.stored().filter(|column| column.misfits) {
        Some(column) => format!("CASE WHEN {} THEN {fitting} ELSE {stored}::text END", fits(column, true, stored)),
        None => fitting,
    })
}

/// The driver reads integers, floats, booleans, text and bytes. A computed integer may be a `numeric`.
fn output(data_type: &Type, x: &str) -> String {
    match (data_type.kind(), data_type.stored()) {
        (Kind::Text, Some(column)) if column.storage == Storage::Plain => x.into(),
        (Kind::Text, Some(column)) => value(column, x),
        (Kind::Time | Kind::UtcTime, Some(column)) => format!("{}::text", value(column, x)),
        (Kind::Integer, Some(_)) | (Kind::Text | Kind::Float | Kind::Double | Kind::Boolean | Kind::Binary, _) => {
            x.into()
        }
        _ => format!("{}::text", enclosed(x)),
    }
}

/// `b` in the collation of the column that it is compared with, whose index then serves.
fn in_collation(column: &ColumnType, (y, b): (&Type, &str), is_parameter: bool) -> Option<String> {
    match &column.collation {
        Some(own) if !is_parameter && y.stored().and_then(|other| other.collation.as_ref()) != Some(own) => (own.name
            != "unknown")
            .then(|| format!("({b} COLLATE {})", if own.name.is_empty() { "\"default\"" } else { &own.name })),
        _ => Some(b.into()),
    }
}

/// What stands around a `CHAR(n)` to give its text with the padding.
const WITH_PADDING: (&str, &str) = ("(textin(bpcharout(", ")) COLLATE \"C\")");

/// The `CHAR(n)` beneath a padded text, or a parameter as one, which an index can compare.
fn as_padded_column(text: &Written<'_>) -> Option<String> {
    match text.scalar.is(&Operation::WithPadding) {
        true => Some(text.sql.strip_prefix(WITH_PADDING.0)?.strip_suffix(WITH_PADDING.1)?.into()),
        false => text.scalar.is_parameter().then(|| format!("{text}::bpchar")),
    }
}

fn same((x, a): (&Type, &Written<'_>), (y, b): (&Type, &Written<'_>)) -> Option<String> {
    if !x.kind().is_textual() && has_plain_equality(x) && has_plain_equality(y)
        || x.storage() == Some(Storage::Uuid) && x.storage() == y.storage()
    {
        return Some(format!("{a} = {b}"));
    }
    let spelt_alike = format!("{} = {}", lexical(x, &a.sql)?, lexical(y, &b.sql)?);
    // After the column's own `=`, this nearly always holds. As a plain equality, it would be taken to pass one row in 200.
    let checked = format!("COALESCE({spelt_alike}, FALSE)");
    if let (Some(a), Some(b), false) =
        (as_padded_column(a), as_padded_column(b), a.scalar.is_parameter() && b.scalar.is_parameter())
    {
        return Some(format!("{a} = {b} AND {checked}"));
    }
    if let (Some(Storage::Padded | Storage::Comparable), true) = (x.storage(), b.scalar.is_parameter() && x != y) {
        return Some(format!("{a} = {b}::{} AND {checked}", name_of(x)));
    }
    let indexed = x.stored().filter(|column| {
        matches!(column.storage, Storage::Plain | Storage::Padded | Storage::Comparable)
            && name_of(x) == name_of(y)
            && column.kind == Kind::Text
    });
    Some(match indexed.and_then(|column| Some((column, in_collation(column, (y, &b.sql), b.scalar.is_parameter())?))) {
        Some((column, b)) if column.compares_exactly() => format!("{a} = {b}"),
        Some((_, b)) => format!("{a} = {b} AND {checked}"),
        None => spelt_alike,
    })
}

fn refers((x, a): (&Type, &Written<'_>), (y, b): (&Type, &Written<'_>)) -> Option<String> {
    let is_string = |data_type: &Type| data_type.stored().is_some_and(|column| column.collation.is_some());
    let are_numbers =
        [x, y].iter().all(|data_type| data_type.kind().is_exact_number() || data_type.kind().is_floating());
    let comparable = name_of(x) == name_of(y) && x.kind() != Kind::Json || are_numbers || is_string(x) && is_string(y);
    comparable.then(|| Some(format!("{b} = {}", in_collation(y.stored()?, (x, &a.sql), false)?)))?
}

/// PostgreSQL takes NaN to equal itself and to be greater than any number.
fn compare(comparison: Comparison, kind: Kind, a: &Written<'_>, b: &Written<'_>) -> String {
    let symbol = comparison.symbol();
    match comparison {
        _ if kind.is_textual() => format!("{} {symbol} {b}", in_c(&a.sql)),
        _ if !kind.is_floating() => format!("{a} {symbol} {b}"),
        Comparison::Less | Comparison::LessOrEqual => format!("{a} {symbol} {b} AND {b} <> 'NaN'::float8"),
        _ => format!("{a} {symbol} {b} AND {a} <> 'NaN'::float8"),
    }
}

fn matches(text: &Written<'_>, pattern: &str) -> Option<String> {
    let x = in_c(&text.sql);
    let matched = format!("{x} ~ '{}'", regex::translate(pattern, Syntax::Postgres)?);
    if pattern != *IRI_REFERENCE || !matches!(text.scalar.operation(), Some(Operation::Value(..))) {
        return Some(matched);
    }
    // Most stored IRIs are plain web addresses, which this tells in a quarter of the time.
    let is_web = format!("(starts_with({x}, 'http://') OR starts_with({x}, 'https://'))");
    Some(format!("({is_web} AND substr({x}, 7) !~ '[^-./0-9A-Z_a-z]' OR {matched})"))
}

fn round(rounding: Rounding, kind: Kind, x: &str) -> String {
    // An integer would pick the functions' overload for doubles.
    let x = if kind.is_floating() { x.into() } else { format!("{x}::numeric") };
    let rounded = match rounding {
        Rounding::Floor => format!("floor({x})"),
        Rounding::Ceiling => format!("ceil({x})"),
        Rounding::TowardZero => format!("trunc({x})"),
        Rounding::Nearest if kind.is_floating() => {
            format!("CASE WHEN {x} - floor({x}) >= 0.5 THEN ceil({x}) ELSE floor({x}) END")
        }
        Rounding::Nearest => format!("floor({x} + 0.5)"),
    };
    if kind == Kind::Float { format!("{rounded}::float4") } else { rounded }
}

fn escaped(escape: Escape, x: &str) -> String {
    let kept = regex::kept_by(escape, Syntax::Postgres);
    let bytes =
        format!(r"regexp_replace(upper(encode(convert_to(c, 'UTF8'), 'hex')), '(..)', '{}\1', 'g')", escape.marker());
    let each = format!(
        "SELECT string_agg(CASE WHEN c ~ '{kept}' THEN c ELSE {bytes} END, '' ORDER BY n) FROM string_to_table({x}, NULL) WITH ORDINALITY AS u (c, n)"
    );
    format!("CASE WHEN {x} ~ '^{kept}*$' THEN {x} ELSE ({each}) END")
}
