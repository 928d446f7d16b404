//! What the database says about its tables. It is read once, so that planning needs no connection.

use super::{ColumnType, Engine, Kind, Storage, Value};

#[derive(Clone, Debug, PartialEq)]
pub struct Catalogue {
    pub platform: Platform,
    pub tables: Vec<Table>,
}

/// The engine, and the optional abilities that this installation of it has.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Platform {
    pub engine: Engine,
    /// Whether it has a collation that maps case by the full Unicode rules.
    pub unicode_case: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct TableName {
    /// PostgreSQL's schema; none in other engines.
    pub schema: Option<String>,
    pub name: String,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Table {
    pub name: TableName,
    pub in_current_schema: bool,
    pub origin: Origin,
    pub comment: Option<String>,
    /// Only those that the account may read.
    pub columns: Vec<Column>,
    pub primary_key: Option<Vec<usize>>,
    /// On whole columns and all rows, in the order of their names.
    pub unique_keys: Vec<Vec<usize>>,
    pub foreign_keys: Vec<ForeignKey>,
    /// The columns that an index starts with.
    pub indexed: Vec<usize>,
    pub row_address: Option<RowAddress>,
    pub estimated_rows: Option<u64>,
    /// Where there is no estimate: whether it was seen to have `MANY_ROWS`.
    pub has_many_rows: bool,
}

/// From this size on, reading a table whole costs more than a longer statement does.
pub const MANY_ROWS: u64 = 2000;

#[derive(Clone, Debug, PartialEq)]
pub enum Origin {
    Table,
    View,
    /// A PostgreSQL table that others inherit from. Its keys hold for its own rows only, so only those are read.
    Parent,
    /// The result of a statement that a mapping gives.
    Query(String),
}

/// How the engine itself tells the rows of a table apart.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum RowAddress {
    /// SQLite's row id, by a name that no column has taken.
    RowId(&'static str),
    /// PostgreSQL's partition and place in it.
    Tuple,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Column {
    pub name: String,
    /// For an array, the type of its elements.
    pub data_type: ColumnType,
    /// The type as the owner wrote it.
    pub declared: String,
    pub is_array: bool,
    pub nullable: bool,
    pub comment: Option<String>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct ForeignKey {
    pub columns: Vec<usize>,
    pub target: TableName,
    pub target_columns: Vec<String>,
    /// Whether the referenced row is sure to exist and to be visible.
    pub enforced: bool,
}

impl Catalogue {
    /// Whether both have the same structure, whatever their tables' sizes.
    pub fn is_like(&self, other: &Self) -> bool {
        let alike = |(a, b): (&Table, &Table)| {
            *a == Table { estimated_rows: a.estimated_rows, has_many_rows: a.has_many_rows, ..b.clone() }
        };
        self.platform == other.platform
            && self.tables.len() == other.tables.len()
            && self.tables.iter().zip(&other.tables).all(alike)
    }
}

impl Table {
    pub fn is_large(&self) -> bool {
        self.estimated_rows.map_or(self.has_many_rows, |rows| rows >= MANY_ROWS)
    }

    pub fn new(name: TableName, origin: Origin) -> Self {
        Self {
            name,
            in_current_schema: true,
            origin,
            comment: None,
            columns: Vec::new(),
            primary_key: None,
            unique_keys: Vec::new(),
            foreign_keys: Vec::new(),
            indexed: Vec::new(),
            row_address: None,
            estimated_rows: None,
            has_many_rows: false,
        }
    }

    /// `Table`, or `schema.Table` outside the current schema.
    pub fn label(&self) -> String {
        match &self.name.schema {
            Some(schema) if !self.in_current_schema => format!("{schema}.{}", self.name.name),
            _ => self.name.name.clone(),
        }
    }

    pub fn position(&self, column: &str) -> Option<usize> {
        self.columns.iter().position(|candidate| candidate.name == column)
    }

    /// None if one of the columns is unknown or not readable.
    pub fn positions(&self, columns: &[impl AsRef<str>]) -> Option<Vec<usize>> {
        columns.iter().map(|column| self.position(column.as_ref())).collect()
    }

    pub fn keys(&self) -> impl Iterator<Item = &Vec<usize>> {
        self.primary_key.iter().chain(&self.unique_keys)
    }

    /// Drops the other columns, and the keys that have one of them.
    pub fn retain_columns(&mut self, keep: impl Fn(&Column) -> bool) {
        let kept: Vec<_> = (0..self.columns.len()).filter(|&index| keep(&self.columns[index])).collect();
        let moved = |columns: &Vec<usize>| {
            columns.iter().map(|index| kept.binary_search(index).ok()).collect::<Option<Vec<_>>>()
        };
        self.primary_key = self.primary_key.as_ref().and_then(moved);
        self.unique_keys = self.unique_keys.iter().filter_map(moved).collect();
        self.foreign_keys.retain_mut(|key| moved(&key.columns).map(|columns| key.columns = columns).is_some());
        self.indexed = self.indexed.iter().filter_map(|index| kept.binary_search(index).ok()).collect();
        self.columns.retain(keep);
    }

    /// Notes an index. `columns` has none for a part that is an expression or a prefix.
    pub(super) fn add_index(&mut self, columns: &[Option<String>], role: IndexRole) {
        let positions: Vec<_> = columns.iter().map(|column| self.position(column.as_deref()?)).collect();
        self.indexed.extend(positions.first().copied().flatten());
        let Some(key) = positions.into_iter().collect::<Option<Vec<_>>>() else { return };
        match role {
            IndexRole::Primary => self.primary_key = Some(key),
            IndexRole::Unique => self.unique_keys.push(key),
            IndexRole::Plain => {}
        }
    }
}

#[derive(Clone, Copy)]
pub(super) enum IndexRole {
    Primary,
    Unique,
    Plain,
}

impl IndexRole {
    pub(super) fn new(primary: bool, unique: bool) -> Self {
        match (primary, unique) {
            (true, _) => Self::Primary,
            (false, true) => Self::Unique,
            (false, false) => Self::Plain,
        }
    }
}

impl Column {
    pub fn new(name: String, data_type: ColumnType, declared: String) -> Self {
        Self { name, data_type, declared, is_array: false, nullable: true, comment: None }
    }

    /// The type of the column as one value: an array is then what the database prints for it.
    pub fn whole_type(&self) -> ColumnType {
        match self.is_array {
            true => ColumnType { native: self.declared.clone(), ..ColumnType::new(Kind::Text, Storage::Printed) },
            false => self.data_type.clone(),
        }
    }
}

/// A row of one of the statements that read the catalogue.
pub struct Record(pub Vec<Value<'static>>);

impl Record {
    pub fn text(&self, index: usize) -> String {
        self.0[index].printed().into_owned()
    }

    /// None for NULL and for the empty string.
    pub fn optional(&self, index: usize) -> Option<String> {
        Some(self.text(index)).filter(|text| !text.is_empty())
    }

    pub fn number(&self, index: usize) -> Option<i64> {
        self.0[index].as_integer()
    }

    pub fn flag(&self, index: usize) -> bool {
        self.number(index).is_some_and(|number| number != 0)
    }
}
