//! The quad table, which holds the RDF that `load` adds beside the tables.
//!
//! Its first column is called `id_v1`, where 1 is the version of the format.

use std::sync::Arc;

use oxrdf::{GraphName, NamedOrBlankNode, Quad, Term};
use sha2::{Digest, Sha256};

use crate::database::{Engine, Parameter, Table, Value};
use crate::error::{Error, Result};
use crate::plan::relational::{BaseTable, Block, Source};
use crate::plan::scalar::Alias;
use crate::plan::{Binding, Case, LiteralShape, Provenance, Shape, Template, Triple, ValueClass, View};

pub const TABLE: &str = "stemgraph_quads";
const VERSION: u32 = 1;

#[derive(Clone, Copy, PartialEq)]
pub enum Content {
    Digest,
    Code,
    Text,
}

pub const COLUMNS: [(&str, Content); 12] = [
    ("id_v1", Content::Digest),
    ("graph_kind", Content::Code),
    ("graph", Content::Text),
    ("subject_kind", Content::Code),
    ("subject", Content::Text),
    ("predicate", Content::Text),
    ("object_kind", Content::Code),
    ("object", Content::Text),
    ("datatype", Content::Text),
    ("language", Content::Text),
    ("value_class", Content::Code),
    ("value", Content::Text),
];

/// What the `…_kind` columns hold.
const DEFAULT_GRAPH: i64 = 0;
const IRI: i64 = 1;
const BLANK: i64 = 2;
const LITERAL: i64 = 3;

/// What the table holds now that the planner must allow for. Without either, plans are much leaner.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Contents {
    /// Quads that may be in a table's own vocabulary, and so may repeat a row's triple.
    pub stem_vocabulary: bool,
    /// Literals whose values the database cannot compute with.
    pub foreign_values: bool,
}

pub fn is_quad_table(table: &Table) -> bool {
    table.name.name == TABLE && table.in_current_schema
}

pub fn checked(table: &Table) -> Result<Arc<BaseTable>> {
    if table.columns.iter().map(|column| column.name.as_str()).eq(COLUMNS.map(|(name, _)| name)) {
        let mut table = BaseTable::new(table.clone());
        // Everything but the digest and the value that follows from the object.
        table.keys.push((1..COLUMNS.len() - 2).collect());
        return Ok(Arc::new(table));
    }
    Err(Error::Input(
        match table.columns.iter().find_map(|column| {
            column.name.strip_prefix("id_v")?.parse().ok().filter(|&version: &u32| version > VERSION)
        }) {
            Some(version) => format!(
                "the table {TABLE} is in format {version}, and this program reads up to format {VERSION}; use a newer stemgraph"
            ),
            None => format!(
                "the table {TABLE} does not have the columns that stemgraph gives it, or they may not be read; rename it, or exclude it"
            ),
        },
    ))
}

/// The quad's values for `COLUMNS`.
pub fn row(quad: &Quad, engine: Engine) -> Vec<Parameter> {
    let (graph_kind, graph) = match &quad.graph_name {
        GraphName::DefaultGraph => (DEFAULT_GRAPH, ""),
        GraphName::NamedNode(iri) => (IRI, iri.as_str()),
        GraphName::BlankNode(blank) => (BLANK, blank.as_str()),
    };
    let (subject_kind, subject) = match &quad.subject {
        NamedOrBlankNode::NamedNode(iri) => (IRI, iri.as_str()),
        NamedOrBlankNode::BlankNode(blank) => (BLANK, blank.as_str()),
    };
    let (object_kind, object, datatype, language) = match &quad.object {
        Term::NamedNode(iri) => (IRI, iri.as_str(), "", ""),
        Term::BlankNode(blank) => (BLANK, blank.as_str(), "", ""),
        Term::Literal(literal) => {
            (LITERAL, literal.value(), literal.datatype().as_str(), literal.language().unwrap_or(""))
        }
    };
    // Lengths keep the parts apart, whatever they hold.
    let mut digest = Sha256::new_with_prefix([graph_kind, subject_kind, object_kind].map(|kind| kind as u8));
    for part in [graph, subject, quad.predicate.as_str(), object, datatype, language] {
        digest.update((part.len() as u64).to_be_bytes());
        digest.update(part);
    }
    let ((class, value), code, text) =
        (ValueClass::of(&quad.object, engine), Value::Integer, |text: &str| Value::text(text));
    vec![
        Value::Blob(digest.finalize().to_vec().into()),
        code(graph_kind),
        text(graph),
        code(subject_kind),
        text(subject),
        text(quad.predicate.as_str()),
        code(object_kind),
        text(object),
        text(datatype),
        text(language),
        code(class as i64),
        text(&value),
    ]
}

pub fn view(table: &Arc<BaseTable>, contents: Contents, base: &str) -> View {
    let [_, graph_kind, graph, subject_kind, subject, predicate, object_kind, object, datatype, language, class, value] =
        std::array::from_fn(|index| table.field(Alias(0), index));
    let [graph, subject, predicate, object, datatype, language] =
        [graph, subject, predicate, object, datatype, language].map(Template::plain);
    let [graph_is, subject_is, object_is] =
        [graph_kind, subject_kind, object_kind].map(|column| move |kind| column.scalar.clone().equals_integer(kind));
    let node = |is: &dyn Fn(i64) -> _, text: &Template| {
        vec![Case::new(is(IRI), Shape::Iri(text.clone())), Case::new(is(BLANK), Shape::Blank(text.clone()))]
    };
    let literal = LiteralShape {
        text: object.clone(),
        datatype,
        language,
        value: (!contents.foreign_values).then_some([class, value]),
        validated: false,
        is_ill_typed: false,
    };
    let object = Binding::of(
        node(&object_is, &object).into_iter().chain([Case::new(object_is(LITERAL), Shape::Literal(Box::new(literal)))]),
    )
    .assured(true);
    let (subject, predicate) =
        (Binding::of(node(&subject_is, &subject)).assured(true), Binding::always(Shape::Iri(predicate)));
    View {
        block: Block::of(Alias(0), Source::Table(Arc::clone(table))),
        triples: vec![
            Triple::new(&subject, &predicate.provided(&graph_is(DEFAULT_GRAPH)), &object, None),
            Triple::new(&subject, &predicate, &object, Some(&Binding::of(node(&graph_is, &graph)))),
        ],
        provenance: Provenance::Quads { apart_from: (!contents.stem_vocabulary).then(|| base.into()) },
        aliases: 1,
    }
}
