//! The interface graph: CONSTRUCT rules and R2RML mappings, and the rewriting of a query by them. Knows no SQL.

mod file;
mod names;
pub mod r2rml;
mod rewrite;
pub mod starter;

use std::collections::BTreeMap;

pub use self::file::{Source, sources};
pub use self::rewrite::{may_match, rewrite};
use crate::sparql::algebra::{Pattern, Quad, Variables};

/// One `CONSTRUCT`.
pub struct Rule {
    /// The file and the line.
    pub origin: String,
    pub variables: Variables,
    /// Its blank nodes are constants here, and stand for a new node in each solution.
    pub template: Vec<Quad>,
    pub body: Pattern,
    /// A digest of its file, which the public does not have and every server does.
    pub salt: String,
}

#[derive(Default)]
pub struct Rules {
    pub rules: Vec<Rule>,
    /// Those that the files declare, for writing answers.
    pub prefixes: BTreeMap<String, String>,
}
