//! What a column holds, in terms that are the same for every engine.

/// A type of value. Each has one XML Schema datatype, and one representation in each engine's SQL.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Kind {
    Text,
    Integer,
    Decimal,
    Float,
    Double,
    Boolean,
    Date,
    Time,
    UtcTime,
    DateTime,
    UtcDateTime,
    /// Held as its canonical text, because SQL calls a month and 30 days equal.
    Duration,
    Binary,
    Json,
}

impl Kind {
    pub const ALL: [Self; 14] = [
        Self::Text,
        Self::Integer,
        Self::Decimal,
        Self::Float,
        Self::Double,
        Self::Boolean,
        Self::Date,
        Self::Time,
        Self::UtcTime,
        Self::DateTime,
        Self::UtcDateTime,
        Self::Duration,
        Self::Binary,
        Self::Json,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Text => "text",
            Self::Integer => "integer",
            Self::Decimal => "decimal",
            Self::Float => "float",
            Self::Double => "double",
            Self::Boolean => "boolean",
            Self::Date => "date",
            Self::Time => "time",
            Self::UtcTime => "utc_time",
            Self::DateTime => "date_time",
            Self::UtcDateTime => "utc_date_time",
            Self::Duration => "duration",
            Self::Binary => "binary",
            Self::Json => "json",
        }
    }

    /// Whether SQL holds it as a string, whose comparison depends on a collation.
    pub fn is_textual(self) -> bool {
        matches!(self, Self::Text | Self::Json | Self::Duration)
    }

    pub fn is_exact_number(self) -> bool {
        matches!(self, Self::Integer | Self::Decimal)
    }

    pub fn is_floating(self) -> bool {
        matches!(self, Self::Float | Self::Double)
    }
}

/// How a column's values differ from the plain representation of their kind.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Storage {
    Plain,
    /// PostgreSQL's `CHAR(n)` and MySQL's `BINARY(n)`.
    Padded,
    Uuid,
    /// Text with an `=` of its own that an index can serve, such as `citext` or MySQL's enums.
    Comparable,
    /// Known only by how the database prints it.
    Printed,
    /// MySQL's `BIT`.
    Bits,
    /// MySQL's spatial types.
    Geometry,
    /// SQLite: the declared type is a wish, and any value can be there.
    Loose,
    /// SQLite without a declared type: each value is typed by its storage class.
    Dynamic,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Collation {
    /// Empty for the database's default, or where SQLite does not tell.
    pub name: String,
    /// MySQL's character set.
    pub charset: String,
    /// Whether `=` holds only for identical strings.
    pub exact: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct ColumnType {
    pub kind: Kind,
    pub storage: Storage,
    /// Whether it can hold values that its kind has no form for, such as `infinity` for a date.
    pub misfits: bool,
    /// PostgreSQL's name of the type, for casts. Empty elsewhere.
    pub native: String,
    pub collation: Option<Collation>,
}

impl ColumnType {
    pub fn new(kind: Kind, storage: Storage) -> Self {
        Self { kind, storage, misfits: false, native: String::new(), collation: None }
    }

    /// The kinds of the values that are no misfits.
    pub fn kinds(&self) -> &[Kind] {
        match (self.storage, self.kind) {
            (Storage::Dynamic, _) => &[Kind::Integer, Kind::Double, Kind::Text, Kind::Binary],
            (Storage::Loose, Kind::Time) => &[Kind::Time, Kind::UtcTime],
            (Storage::Loose, Kind::DateTime) => &[Kind::DateTime, Kind::UtcDateTime],
            _ => std::slice::from_ref(&self.kind),
        }
    }

    /// Whether the engine's own `=` holds exactly when two values are spelt alike.
    pub fn compares_exactly(&self) -> bool {
        match self.storage {
            Storage::Uuid | Storage::Bits => true,
            Storage::Printed | Storage::Geometry | Storage::Dynamic => false,
            _ if self.kind.is_textual() => self.collation.as_ref().is_some_and(|collation| collation.exact),
            _ => self.kinds().len() == 1,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Engine {
    Sqlite,
    Postgres,
    MySql,
    MariaDb,
}

impl Engine {
    pub fn name(self) -> &'static str {
        match self {
            Self::Sqlite => "SQLite",
            Self::Postgres => "PostgreSQL",
            Self::MySql => "MySQL",
            Self::MariaDb => "MariaDB",
        }
    }

    pub fn is_mysql_family(self) -> bool {
        matches!(self, Self::MySql | Self::MariaDb)
    }

    pub fn quote(self, identifier: &str) -> String {
        match self.is_mysql_family() {
            true => format!("`{}`", identifier.replace('`', "``")),
            false => format!("\"{}\"", identifier.replace('"', "\"\"")),
        }
    }
}
