//! W3C R2RML mappings, read into the same views as rules, so that one planner serves both.

mod logical_table;
mod read;
mod views;

use oxrdf::{NamedNode, Term};

pub use self::logical_table::Tables;
use crate::error::Error;

pub struct TriplesMap {
    /// The file and the triples map, for messages.
    origin: String,
    table: LogicalTable,
    subject: TermMap,
    classes: Vec<NamedNode>,
    graphs: Vec<TermMap>,
    predicate_objects: Vec<PredicateObjectMap>,
}

#[derive(Default)]
pub struct Mapping {
    maps: Vec<TriplesMap>,
    pub prefixes: Vec<(String, String)>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
enum LogicalTable {
    Name(String),
    Query(String),
}

struct PredicateObjectMap {
    predicates: Vec<TermMap>,
    objects: Vec<ObjectMap>,
    graphs: Vec<TermMap>,
}

enum ObjectMap {
    Term(TermMap),
    /// The place of the parent triples map, and the child and parent column of each join condition.
    Reference(usize, Vec<(String, String)>),
}

enum TermMap {
    Constant(Term),
    Column(String, TermType),
    Template(Vec<Segment>, TermType),
}

enum Segment {
    Text(String),
    Column(String),
}

enum TermType {
    Iri,
    BlankNode,
    /// The natural literal of a column, or the string of a template.
    Natural,
    Typed(NamedNode),
    Tagged(String),
}

impl TriplesMap {
    fn invalid(&self, cause: String) -> Error {
        Error::Input(format!("{}: {cause}", self.origin))
    }
}
