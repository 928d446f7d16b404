//! Connections, catalogues and rows. Only this module knows sqlx; it knows neither RDF nor HTTP.

mod address;
mod catalogue;
mod connection;
mod mysql;
mod pool;
mod postgres;
mod sqlite;
mod types;
mod value;

pub use address::Address;
pub use catalogue::{Catalogue, Column, ForeignKey, Origin, Platform, RowAddress, Table, TableName};
pub use connection::{Access, Connection, Flow, RowSink};
pub use pool::{Database, Session};
pub use types::{Collation, ColumnType, Engine, Kind, Storage};
pub use value::{Parameter, Value};

#[derive(Clone, Debug, Default)]
pub struct Statement {
    pub sql: String,
    pub parameters: Vec<Parameter>,
}

impl Statement {
    pub fn plain(sql: impl Into<String>) -> Self {
        Self { sql: sql.into(), parameters: Vec::new() }
    }
}
