//! MariaDB 10.6 and later, and MySQL 8.

use super::dialect::{Dialect, Written, has_plain_equality, is_bare_text, is_plain_text, list, resolve};
use super::regex::{self, Syntax};
use crate::database::{ColumnType, Engine, Kind, Parameter, Platform, Storage, Value};
use crate::plan::scalar::{Calendar, Operation, Type};
use crate::xsd::escape::Escape;
use crate::xsd::number::{Arithmetic, QUOTIENT_DIGITS, Rounding};
use crate::xsd::text::Hash;

pub struct MySql(pub Platform);

impl Dialect for MySql {
    fn engine(&self) -> Engine {
        self.0.engine
    }

    fn operation(&self, operation: &Operation, arguments: &[Written<'_>]) -> Option<String> {
        let exact = |x: &Written<'_>| self.exact(&x.sql);
        Some(match (operation, arguments) {
            (Operation::Same(x, y), [a, b]) if a.scalar.is_parameter() || x.stored().is_none() => {
                self.same((y, b), (x, a))?
            }
            (Operation::Same(x, y), [a, b]) => self.same((x, a), (y, b))?,
            (Operation::OneOf(x, y), [a, values @ ..])
                if x.storage() == Some(Storage::Plain) && x.kind() == y.kind() =>
            {
                let values = list(values, ", ");
                match x.stored()?.collation.as_ref() {
                    None if x.kind() == Kind::Integer => format!("{a} IN ({values})"),
                    Some(own) if own.charset == "utf8mb4" && own.exact => format!("{a} IN ({values})"),
                    Some(own) if own.charset == "utf8mb4" => {
                        format!("{a} IN ({values}) AND {} IN ({values})", exact(a))
                    }
                    _ => return None,
                }
            }
            (Operation::Inside { key, before, until, escape: None }, [a, text]) if key.kind == Kind::Integer => {
                let digits = format!(
                    "SUBSTRING_INDEX(SUBSTRING({text}, {}), {}, 1)",
                    before + 1,
                    self.string(&until.unwrap_or(' ').to_string())
                );
                format!("{a} = CAST({digits} AS DECIMAL(20, 0))")
            }
            (Operation::Refers(from, to), [a, b])
                if from.stored().is_none()
                    || from.kind() == to.kind()
                    || from.kind().is_exact_number() && to.kind().is_exact_number() =>
            {
                format!("{b} = {}", in_collation(to, (from, a)))
            }
            // An enum sorts by its place in the list, but compares as text.
            (Operation::Follows(comparison, data_type), [a, b])
                if data_type
                    .stored()
                    .is_none_or(|column| column.storage == Storage::Plain || column.kind == Kind::Binary) =>
            {
                format!(
                    "{a} {} {}",
                    comparison.symbol(),
                    in_collation(data_type, (&Type::Computed(data_type.kind()), b))
                )
            }
            (Operation::Compare(comparison, kind), [a, b]) => {
                format!("{} {} {b}", if kind.is_textual() { exact(a) } else { a.sql.clone() }, comparison.symbol())
            }
            (Operation::Fits(column, Some(_)), [x]) => fits(column, &x.sql),
            (Operation::Fits(column, None), [x]) => {
                format!("{x} IS NOT NULL AND ({}) IS NOT TRUE", fits(column, &x.sql))
            }
            (Operation::Value(column, _), [x]) => self.value(column, &x.sql),
            (Operation::Lexical(data_type), [x]) => self.lexical(data_type, &x.sql)?,
            (Operation::Printed(_), [x]) => format!("CAST({x} AS CHAR)"),
            // Up to a quarter of `max_sort_length`, in characters, is sure to be compared.
            (Operation::Fingerprint, [x]) => format!("IF(LENGTH({x}) > 4000, SHA2({x}, 256), '')"),
            (Operation::Exact(kind), [x]) if kind.is_textual() => exact(x),
            (Operation::Output(Type::Stored(column)), [x])
                if column.kind.is_textual() && !matches!(column.storage, Storage::Plain | Storage::Comparable) =>
            {
                self.value(column, &x.sql)
            }
            (Operation::Output(data_type), [x]) if is_temporal(data_type.kind()) => format!("CAST({x} AS CHAR)"),
            (Operation::Exact(_) | Operation::Output(_), [x]) => x.sql.clone(),
            (Operation::Convert { from: Kind::Text, to }, [x]) if !is_temporal(*to) => {
                cast(&format!("REGEXP_REPLACE({x}, '[[:space:]]', '')"), *to)
            }
            (Operation::Convert { to, .. }, [x]) => cast(&x.sql, *to),
            (Operation::Arithmetic(operation, kind), [a, b]) => arithmetic(*operation, *kind, a, b),
            (Operation::Absolute(Kind::Integer), [x]) => format!("ABS({})", cast(&x.sql, Kind::Integer)),
            (Operation::Absolute(_), [x]) => format!("ABS({x})"),
            (Operation::Round(rounding, kind), [x]) => round(*rounding, *kind, x),
            (Operation::Extract(Calendar::Second, _), [x]) => format!("(SECOND({x}) + MICROSECOND({x}) * 0.000001)"),
            (Operation::Extract(part, _), [x]) => format!("EXTRACT({part:?} FROM {x})"),
            (Operation::Concatenate, _) => format!("CONCAT({})", list(arguments, ", ")),
            (Operation::Length, [x]) => format!("CHAR_LENGTH({x})"),
            (Operation::Substring, _) => format!("SUBSTRING({})", list(arguments, ", ")),
            (Operation::Upper, [x]) if self.0.unicode_case => self.upper(&exact(x)),
            (Operation::Lower, [x]) if self.0.unicode_case => self.lower(&exact(x)),
            (Operation::AsciiLower, [x]) => format!("LOWER({x})"),
            (Operation::Contains, [x, part]) => format!("LOCATE({part}, {}) > 0", exact(x)),
            // `LIKE` can use the column's index.
            (Operation::Starts, [x, start]) if is_bare_text(x.scalar) && start.scalar.is_parameter() => {
                format!(
                    "{x} LIKE CONCAT(REPLACE(REPLACE(REPLACE({start}, '|', '||'), '%', '|%'), '_', '|_'), '%') ESCAPE '|'"
                )
            }
            (Operation::Starts, [x, part]) => format!("LEFT({}, CHAR_LENGTH({part})) = {part}", exact(x)),
            (Operation::Ends, [x, part]) => format!("RIGHT({}, CHAR_LENGTH({part})) = {part}", exact(x)),
            (Operation::Before, [x, part]) => format!("LEFT({x}, LOCATE({part}, {}) - 1)", exact(x)),
            (Operation::After, [x, part]) => {
                format!("SUBSTRING({x}, LOCATE({part}, {}) + CHAR_LENGTH({part}))", exact(x))
            }
            (Operation::Matches(pattern), [x]) => {
                format!("{} REGEXP {}", exact(x), self.string(&regex::translate(pattern, Syntax::Perl)?))
            }
            (Operation::Substitute, [x, old, new]) => format!("REPLACE({}, {old}, {new})", exact(x)),
            (Operation::Hash(hash @ (Hash::Md5 | Hash::Sha1)), [x]) => format!("{}({x})", hash.name()),
            (Operation::Hash(hash), [x]) => format!("SHA2({x}, {})", &hash.name()[3..]),
            (Operation::Escape(escape), [x]) => self.escaped(*escape, &exact(x)),
            (Operation::Resolve(base), [x]) => resolve(self, x, base)?,
            (Operation::Sum(_), [x]) => format!("SUM({x})"),
            (Operation::Min(kind), [x]) => format!("MIN({})", if kind.is_textual() { exact(x) } else { x.sql.clone() }),
            (Operation::Max(kind), [x]) => format!("MAX({})", if kind.is_textual() { exact(x) } else { x.sql.clone() }),
            (Operation::Pick, [condition, x]) => format!("MAX(CASE WHEN {condition} THEN {x} END)"),
            // `SEPARATOR` takes no parameter.
            (Operation::Join, [x, separator]) => {
                let joined = format!(
                    "SUBSTRING(GROUP_CONCAT(CONCAT({separator}, {x}) SEPARATOR ''), CHAR_LENGTH({separator}) + 1)"
                );
                unless(&format!("SUM(LENGTH({separator}) + LENGTH({x})) >= @@max_allowed_packet"), &joined)
            }
            _ => return None,
        })
    }

    fn parameter(&self, mark: &str, data_type: &Type, value: Option<&Parameter>) -> String {
        match (data_type.kind(), value) {
            (Kind::Integer | Kind::Decimal, Some(Value::Text(digits))) => format!(
                "CAST({mark} AS DECIMAL(65, {}))",
                digits.split_once('.').map_or(0, |(_, fraction)| fraction.len())
            ),
            (kind, _) if is_temporal(kind) || kind == Kind::Decimal && value.is_none() => cast(mark, kind),
            _ => mark.into(),
        }
    }

    fn numbered_mark(&self, _: usize) -> Option<String> {
        None
    }

    fn string(&self, text: &str) -> String {
        format!("'{}'", text.replace('\\', r"\\").replace('\'', "''").replace('\0', r"\0"))
    }

    /// MariaDB turns `EXISTS` into `IN` and then refuses it, if the outer side has a subquery such as that of `escaped`.
    fn statement(&self, sql: String) -> String {
        let is_at_risk = self.0.engine == Engine::MariaDb && sql.contains("JSON_TABLE(") && sql.contains("EXISTS (");
        if is_at_risk { format!("SET STATEMENT optimizer_switch = 'exists_to_in=off' FOR\n{sql}") } else { sql }
    }

    fn has_values_tables(&self) -> bool {
        false
    }
}

impl MySql {
    /// Compared by code point, final blanks included.
    fn exact(&self, text: &str) -> String {
        let collate =
            if self.0.engine == Engine::MariaDb { " COLLATE utf8mb4_nopad_bin" } else { " COLLATE utf8mb4_0900_bin" };
        if text.ends_with(collate) { text.into() } else { format!("CONVERT({text} USING utf8mb4){collate}") }
    }

    fn value(&self, column: &ColumnType, x: &str) -> String {
        match column.storage {
            Storage::Bits => self.exact(&format!("{x} + 0")),
            Storage::Printed if column.kind == Kind::Text => self.exact(&format!("CONCAT({x})")),
            Storage::Geometry => self.exact(&format!("ST_AsText({x})")),
            _ if column.kind.is_textual() && !is_plain_text(column) => self.exact(x),
            // A union would pad a `BINARY(n)` to the longest of its arms.
            Storage::Padded => format!("CONCAT({x})"),
            _ => x.into(),
        }
    }

    fn lexical(&self, data_type: &Type, x: &str) -> Option<String> {
        let trimmed = |text: String| {
            format!("IF(LOCATE('.', {text}), TRIM(TRAILING '.' FROM TRIM(TRAILING '0' FROM {text})), {text})")
        };
        let (printed, kind) = (format!("CAST({x} AS CHAR)"), data_type.kind());
        let fitting = match kind {
            Kind::Text | Kind::Json | Kind::Duration => {
                return Some(data_type.stored().map_or_else(|| x.into(), |column| self.value(column, x)));
            }
            // Adding nothing drops the zeros of `ZEROFILL`.
            Kind::Integer if data_type.stored().is_some() => format!("CAST({x} + 0 AS CHAR)"),
            Kind::Integer | Kind::Decimal => trimmed(format!("CAST({x} + 0 AS CHAR)")),
            Kind::Float | Kind::Double => return None,
            Kind::Boolean => format!("ELT({x} + 1, 'false', 'true')"),
            Kind::Date => return Some(printed),
            Kind::Binary => format!("HEX({x})"),
            Kind::Time | Kind::DateTime => format!("REPLACE({}, ' ', 'T')", trimmed(printed.clone())),
            Kind::UtcTime | Kind::UtcDateTime => {
                format!("CONCAT(REPLACE({}, ' ', 'T'), 'Z')", trimmed(printed.clone()))
            }
        };
        Some(
            data_type
                .stored()
                .filter(|column| column.misfits)
                .map_or_else(|| fitting.clone(), |column| format!("IF({}, {fitting}, {printed})", fits(column, x))),
        )
    }

    fn same(&self, (x, a): (&Type, &Written<'_>), (y, b): (&Type, &Written<'_>)) -> Option<String> {
        if has_plain_equality(x) && has_plain_equality(y) && (!x.kind().is_textual() || x == y) {
            return Some(format!("{a} = {b}"));
        }
        let spelt_alike = format!("{} = {}", self.exact(&self.lexical(x, &a.sql)?), self.lexical(y, &b.sql)?);
        let other_is_string = y.stored().is_none_or(|column| column.collation.is_some());
        // The column's own `=` is there for its index.
        Some(match x.stored().and_then(|column| column.collation.as_ref()).filter(|_| other_is_string) {
            Some(collation) if collation.exact && collation.charset == "utf8mb4" => {
                format!("{a} = {}", in_collation(x, (y, b)))
            }
            Some(_) => format!("{a} = {} AND {spelt_alike}", in_collation(x, (y, b))),
            None => spelt_alike,
        })
    }

    /// `UPPER` maps a letter to one letter, so those that become several are replaced first.
    fn upper(&self, x: &str) -> String {
        let longer: Vec<_> = ('\u{80}'..='\u{FB17}').filter(|letter| letter.to_uppercase().len() > 1).collect();
        let replaced = longer
            .iter()
            .fold(x.to_owned(), |text, letter| format!("REPLACE({text}, '{letter}', '{}')", letter.to_uppercase()));
        self.exact(&format!(
            "UPPER(IF({x} REGEXP '[{}]', {replaced}, {x}) COLLATE utf8mb4_uca1400_as_cs)",
            String::from_iter(longer)
        ))
    }

    /// `LOWER` knows neither the dotted capital I nor the sigma at the end of a word.
    fn lower(&self, x: &str) -> String {
        let ignorable = r"[\p{M}\p{Lm}\p{Sk}\p{Cf}'.:·’]*";
        let final_sigma = self.string(&format!(r"(\p{{L&}}{ignorable})Σ(?!{ignorable}\p{{L&}})"));
        self.exact(&format!(
            r"LOWER(REGEXP_REPLACE(REPLACE({x}, 'İ', 'i{}'), {final_sigma}, '\\1ς') COLLATE utf8mb4_uca1400_as_cs)",
            '\u{307}'
        ))
    }

    /// `JSON_TABLE` over an array as long as the text numbers its characters.
    fn escaped(&self, escape: Escape, x: &str) -> String {
        let kept = regex::kept_by(escape, Syntax::Perl);
        let (one, all) = (self.string(&kept), self.string(&format!(r"^{kept}*\z")));
        let character = format!("SUBSTRING({x}, u.n, 1)");
        let group = if self.0.engine == Engine::MariaDb { r"\\1" } else { "$1" };
        let bytes = self.exact(&format!("REGEXP_REPLACE(HEX({character}), '(..)', '{}{group}')", escape.marker()));
        let places = format!(
            "JSON_TABLE(CONCAT('[0', REPEAT(',0', CHAR_LENGTH({x}) - 1), ']'), '$[*]' COLUMNS (n FOR ORDINALITY)) AS u"
        );
        format!(
            "IF({x} REGEXP {all}, {x}, (SELECT GROUP_CONCAT(IF({character} REGEXP {one}, {character}, {bytes}) ORDER BY u.n SEPARATOR '') FROM {places}))"
        )
    }
}

fn is_temporal(kind: Kind) -> bool {
    matches!(kind, Kind::Date | Kind::Time | Kind::UtcTime | Kind::DateTime | Kind::UtcDateTime)
}

/// Fails where the server would cut the value short with only a warning. The query then runs in the residual.
fn unless(too_large: &str, value: &str) -> String {
    format!("IF(EXP(IF({too_large}, 1000, 0)) > 0, {value}, NULL)")
}

fn round(rounding: Rounding, kind: Kind, x: &Written<'_>) -> String {
    let rounded = match rounding {
        Rounding::Floor => format!("FLOOR({x})"),
        Rounding::Ceiling => format!("CEILING({x})"),
        Rounding::TowardZero => format!("TRUNCATE({x}, 0)"),
        Rounding::Nearest => format!("IF({x} - FLOOR({x}) >= 0.5, CEILING({x}), FLOOR({x}))"),
    };
    // A temporary table would hold it in 17 digits.
    if kind.is_floating() { cast(&rounded, Kind::Double) } else { rounded }
}

fn cast(x: &str, kind: Kind) -> String {
    let name = match kind {
        Kind::Integer => "DECIMAL(65, 0)",
        Kind::Decimal => "DECIMAL(65, 30)",
        Kind::Float => return unless(&format!("ABS({x}) > {:e}", f32::MAX), &format!("CAST({x} AS FLOAT)")),
        Kind::Double => "DOUBLE",
        Kind::Boolean => "SIGNED",
        Kind::Date => "DATE",
        Kind::Time | Kind::UtcTime => "TIME(6)",
        Kind::DateTime | Kind::UtcDateTime => "DATETIME(6)",
        Kind::Binary => "BINARY",
        Kind::Text | Kind::Json | Kind::Duration => "CHAR",
    };
    format!("CAST({x} AS {name})")
}

fn fits(column: &ColumnType, x: &str) -> String {
    match column.kind {
        Kind::Boolean => format!("{x} IN (0, 1)"),
        Kind::Time => format!("{x} >= TIME '00:00:00' AND {x} < TIME '24:00:00'"),
        _ => format!("DAYOFMONTH({x}) BETWEEN 1 AND DAYOFMONTH(LAST_DAY({x}))"),
    }
}

/// `b` in the collation of the column that it is compared with. Mixing collations is an error.
fn in_collation(x: &Type, (y, b): (&Type, &Written<'_>)) -> String {
    let collation = |data_type: &Type| data_type.stored().and_then(|column| column.collation.clone());
    match collation(x) {
        Some(own) if Some(&own) != collation(y).as_ref() && !(b.scalar.is_parameter() && own.charset == "utf8mb4") => {
            format!("CONVERT({b} USING {}) COLLATE {}", own.charset, own.name)
        }
        _ => b.sql.clone(),
    }
}

/// Integers are widened so that they do not overflow, and a dividend so that the quotient has enough digits.
fn arithmetic(operation: Arithmetic, kind: Kind, a: &Written<'_>, b: &Written<'_>) -> String {
    let result = match (operation, kind) {
        (Arithmetic::Divide, Kind::Decimal) => {
            format!("TRUNCATE({a} * 1.{:030} / NULLIF({b}, 0), {QUOTIENT_DIGITS})", 0)
        }
        (Arithmetic::Divide, _) => format!("({a} / NULLIF({b}, 0))"),
        (_, Kind::Integer) => format!("({} {} {b})", cast(&a.sql, kind), operation.symbol()),
        (_, Kind::Decimal) => format!("(({a} + 0.0) {} {b})", operation.symbol()),
        _ => format!("({a} {} {b})", operation.symbol()),
    };
    if kind == Kind::Float { cast(&result, kind) } else { result }
}
