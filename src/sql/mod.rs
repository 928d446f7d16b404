//! Relational trees as SQL text and parameters. All SQL that reads published data is made here. Knows no SPARQL.

mod dialect;
mod lists;
mod mysql;
mod postgres;
pub mod quads;
mod regex;
mod sqlite;
mod writer;

pub use dialect::{Dialect, for_platform};
pub use writer::Sql;
