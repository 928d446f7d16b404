//! What the engines share, and the places where each may differ.

use super::{mysql::MySql, postgres::Postgres, sqlite::Sqlite};
use crate::database::{ColumnType, Engine, Kind, Parameter, Platform, Storage};
use crate::plan::scalar::{Operation, Scalar, TRUE, Type};
use crate::plan::{Abilities, SCHEME};

pub fn for_platform(platform: Platform) -> Box<dyn Dialect> {
    match platform.engine {
        Engine::Sqlite => Box::new(Sqlite),
        Engine::Postgres => Box::new(Postgres(platform)),
        Engine::MySql | Engine::MariaDb => Box::new(MySql(platform)),
    }
}

/// An argument of an operation, already written.
pub struct Written<'a> {
    pub sql: String,
    pub scalar: &'a Scalar,
}

impl std::fmt::Display for Written<'_> {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.write_str(&self.sql)
    }
}

pub trait Dialect: Send + Sync {
    fn engine(&self) -> Engine;

    /// None if the engine cannot compute the operation exactly; it then runs in the residual.
    ///
    /// A value must be safe to use as an operand, and a condition must be safe beside `AND`.
    fn operation(&self, operation: &Operation, arguments: &[Written<'_>]) -> Option<String>;

    /// `mark` stands for a parameter of this type. Its value is not known in a cached plan.
    fn parameter(&self, mark: &str, data_type: &Type, value: Option<&Parameter>) -> String;

    /// The value as the driver should send it.
    fn bound(&self, _kind: Kind, value: Parameter) -> Parameter {
        value
    }

    /// The mark of the parameter with this number, from 1. None if marks count by their position.
    fn numbered_mark(&self, number: usize) -> Option<String>;

    fn string(&self, text: &str) -> String {
        format!("'{}'", text.replace('\'', "''"))
    }

    fn null(&self, _data_type: &Type) -> String {
        "NULL".into()
    }

    /// What follows a sort key so that NULL is least.
    fn nulls_least(&self, _descending: bool) -> &'static str {
        ""
    }

    /// Selects all of a table with so many columns, such that the engine expects about ten rows.
    fn as_few_rows(&self, _table: &str, _columns: usize) -> Option<String> {
        None
    }

    /// The statement with whatever must stand around it.
    fn statement(&self, sql: String) -> String {
        sql
    }

    /// A join without a condition.
    fn cross_join(&self) -> &'static str {
        "CROSS JOIN"
    }

    /// Whether `VALUES` can be a table, with columns called `column1` and so on.
    fn has_values_tables(&self) -> bool {
        true
    }
}

impl Abilities for Box<dyn Dialect> {
    fn engine(&self) -> Engine {
        Dialect::engine(&**self)
    }

    fn supports(&self, operation: &Operation) -> bool {
        supports(&**self, operation)
    }
}

pub fn supports(dialect: &dyn Dialect, operation: &Operation) -> bool {
    let any = || Written { sql: String::new(), scalar: &TRUE };
    let count = match operation {
        Operation::Substitute => 3,
        Operation::Same(..)
        | Operation::OneOf(..)
        | Operation::Inside { .. }
        | Operation::Refers(..)
        | Operation::Follows(..)
        | Operation::Compare(..)
        | Operation::Arithmetic(..)
        | Operation::In64Bits(_) => 2,
        Operation::Substring
        | Operation::Contains
        | Operation::Starts
        | Operation::Ends
        | Operation::Before
        | Operation::After => 2,
        Operation::Replace(_) | Operation::Pick | Operation::Join => 2,
        _ => 1,
    };
    dialect.operation(operation, &[any(), any(), any()][..count]).is_some()
}

pub fn list(arguments: &[Written<'_>], separator: &str) -> String {
    arguments.iter().map(|argument| argument.sql.as_str()).collect::<Vec<_>>().join(separator)
}

/// Whether the engine's own `=` on this type holds exactly for equal lexical forms.
pub fn has_plain_equality(data_type: &Type) -> bool {
    data_type.stored().map_or(!data_type.kind().is_textual(), |column| column.compares_exactly())
}

/// Whether it is a column that holds only text and compares it by code point, and so is written as it is.
pub fn is_bare_text(scalar: &Scalar) -> bool {
    matches!(scalar.operation(), Some(Operation::Value(column, Kind::Text)) if is_plain_text(column))
}

pub fn is_plain_text(column: &ColumnType) -> bool {
    column.storage == Storage::Plain
        && column
            .collation
            .as_ref()
            .is_some_and(|collation| collation.exact && ["", "utf8mb4"].contains(&collation.charset.as_str()))
}

/// RFC 3986's resolution by string functions. It leaves `.` and `..` segments in the reference as they are.
pub fn resolve(dialect: &dyn Dialect, reference: &Written<'_>, base: &str) -> Option<String> {
    let base = oxiri::Iri::parse(base).ok()?;
    let start = |probe: &str| Some(dialect.string(base.resolve(probe).ok()?.as_str().strip_suffix(probe)?));
    let after = |start: String| {
        dialect.operation(
            &Operation::Concatenate,
            &[Written { sql: start, scalar: &TRUE }, Written { sql: reference.sql.clone(), ..*reference }],
        )
    };
    let matches =
        |pattern: &str| dialect.operation(&Operation::Matches(pattern.into()), std::slice::from_ref(reference));
    let mut sql = format!("CASE WHEN {} THEN {reference}", matches(SCHEME)?);
    for (pattern, probe) in [("^//", "//x"), ("^/", "/x"), (r"^\?", "?x"), ("^#|^$", "#x")] {
        sql += &format!(" WHEN {} THEN {}", matches(pattern)?, after(start(probe)?)?);
    }
    Some(format!("{sql} ELSE {} END", after(start("x")?)?))
}
