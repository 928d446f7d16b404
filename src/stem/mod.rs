//! The stem graph: which tables are published, what their rows and columns are called, and their triples as views.

pub mod guess;
mod iris;
mod keys;
pub mod quads;
mod selection;
mod views;

use std::sync::Arc;

use foldhash::HashMap;
use oxrdf::NamedNode;

pub use self::iris::{Base, Naming, w3c_field, w3c_literal};
use crate::config::Config;
use crate::database::{Catalogue, Column, Table};
use crate::error::{Error, Result};
use crate::plan::relational::BaseTable;

pub struct Stem {
    pub naming: Naming,
    pub tables: Vec<StemTable>,
    pub quads: Option<Arc<BaseTable>>,
    by_path: HashMap<String, usize>,
}

pub struct StemTable {
    pub table: Arc<BaseTable>,
    /// As people and the configuration write it.
    pub label: String,
    /// As it stands in IRIs, after the base.
    pub path: String,
    pub class: NamedNode,
    pub key: Option<Vec<usize>>,
    pub properties: Vec<Property>,
    /// The columns that, one after another, name a row on pages.
    pub label_columns: Vec<usize>,
}

pub struct Property {
    pub iri: NamedNode,
    /// One, or those of a composite foreign key.
    pub columns: Vec<usize>,
    /// None for a literal.
    pub links: Vec<Link>,
}

#[derive(Clone, PartialEq)]
pub struct Link {
    /// The place of the referenced table.
    pub target: usize,
    pub target_columns: Vec<usize>,
}

/// What becomes of a name in the configuration or the rules that the database does not have.
pub enum Findings<'a> {
    /// It is an error. Doubts are collected as warnings.
    Strict(&'a mut Vec<String>),
    /// It is passed over: the schema has changed under a running server.
    Lenient,
}

impl Findings<'_> {
    pub fn missing(&self, message: String) -> Result<()> {
        if matches!(self, Self::Strict(_)) { Err(Error::Input(message)) } else { Ok(()) }
    }

    pub fn warn(&mut self, message: String) {
        if let Self::Strict(warnings) = self {
            warnings.push(message);
        }
    }
}

impl Stem {
    pub fn new(catalogue: &Catalogue, config: &Config, naming: Naming, findings: &mut Findings<'_>) -> Result<Self> {
        let selection = selection::Selection::new(catalogue, config, findings)?;
        let quads = catalogue.tables.iter().find(|table| quads::is_quad_table(table) && !selection.excludes(table));
        let tables = keys::published_tables(catalogue, config, &selection, &naming, findings)?;
        Ok(Self::of(naming, tables, quads.map(quads::checked).transpose()?))
    }

    pub fn of(naming: Naming, tables: Vec<StemTable>, quads: Option<Arc<BaseTable>>) -> Self {
        Self { naming, by_path: tables.iter().map(|table| table.path.clone()).zip(0..).collect(), tables, quads }
    }

    pub fn table_at(&self, path: &str) -> Option<&StemTable> {
        self.by_path.get(path).map(|&place| &self.tables[place])
    }
}

impl StemTable {
    pub fn definition(&self) -> &Table {
        &self.table.definition
    }

    pub fn column(&self, index: usize) -> &Column {
        &self.definition().columns[index]
    }

    /// Whether the columns include a whole key.
    pub fn is_unique_in(&self, columns: &[usize]) -> bool {
        self.table.keys.iter().any(|key| key.iter().all(|index| columns.contains(index)))
    }

    pub fn names(&self, columns: &[usize]) -> Vec<&str> {
        columns.iter().map(|&index| self.column(index).name.as_str()).collect()
    }
}
