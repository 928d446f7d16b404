//! Triple patterns a page at a time, by subject. A cursor is the last subject of the page before.

use std::ops::ControlFlow::Continue;

use oxrdf::{BlankNode, NamedNode, Quad, Term};
use url::form_urlencoded;

use super::labels::Labels;
use crate::error::{Error, Result};
use crate::query::{Job, Request, owned, quad_of};
use crate::sparql::algebra::{self, Form, Graph, Layer, Node, Page, Pattern, Query, Variable, Variables};
use crate::stem::Base;

/// The variables of the site's own queries, in the order of their columns.
pub const SUBJECT: Variable = Variable(0);
pub const PREDICATE: Variable = Variable(1);
pub const OBJECT: Variable = Variable(2);
pub const GRAPH: Variable = Variable(3);
pub const POSITION: Variable = Variable(4);
pub const GROUP: Variable = Variable(5);
pub const COLUMNS: usize = 6;

pub type Row = Vec<Option<Term>>;

/// Selects all six variables.
pub fn select(pattern: Pattern) -> Query {
    let mut variables = Variables::default();
    let all: [_; COLUMNS] = ["s", "p", "o", "g", "position", "group"].map(|name| variables.named(name));
    Query { form: Form::Select(all.to_vec()), pattern, variables }
}

/// The rows of a query of `Labels::select`, whose labels go to `labels`.
pub fn rows(request: &mut Request<'_>, job: &Job, labels: &mut Labels) -> Result<Vec<Row>> {
    let mut rows = Vec::new();
    request.solutions(job, &mut |row| {
        rows.push(owned(labels.note(row)));
        Ok(Continue(()))
    })?;
    Ok(rows)
}

/// The pattern in the default graph and in every named one.
pub fn in_any_graph(subject: impl Into<Node>, predicate: impl Into<Node>, object: impl Into<Node>) -> Pattern {
    let quad = algebra::Quad::published(subject, predicate, object, Graph::Default);
    Pattern::union([
        Pattern::Quad(algebra::Quad { graph: Graph::Named(GRAPH.into()), ..quad.clone() }),
        Pattern::Quad(quad),
    ])
}

/// A pattern whose predicate is this one, or with none, one of those that only the data tells.
pub fn with_predicate(predicate: Option<&NamedNode>, build: impl FnOnce(Node) -> Pattern) -> Pattern {
    let mut pattern = build(predicate.map_or(PREDICATE.into(), |predicate| predicate.clone().into()));
    pattern.visit_mut(&mut |part| match part {
        Pattern::Quad(quad) if predicate.is_none() => quad.layer = Layer::Open,
        _ => {}
    });
    pattern
}

/// Asks for one row more than `size`, to tell whether there are more.
pub fn page(pattern: Pattern, after: Option<&Term>, size: usize) -> Pattern {
    Pattern::Page(pattern.into(), Page { key: SUBJECT, after: after.cloned(), size: size + 1, position: POSITION })
}

pub fn number(row: &Row, variable: Variable) -> usize {
    if let Some(Term::Literal(number)) = &row[variable.0] { number.value().parse().unwrap_or(0) } else { 0 }
}

/// Cuts the rows of one `page` to the subjects that it has whole, and gives the cursor if more follow.
///
/// If the first subject alone has too many rows, it is the cursor, and the rows of `whole` take the page's place.
pub fn cut(rows: &mut Vec<Row>, size: usize, whole: impl FnOnce(&Term) -> Result<Vec<Row>>) -> Result<Option<Term>> {
    rows.sort_by_cached_key(|row| number(row, POSITION));
    let Some(partial) = rows.get(size).and_then(|row| row[SUBJECT.0].clone()) else { return Ok(None) };
    rows.truncate(size);
    rows.retain(|row| row[SUBJECT.0].as_ref() != Some(&partial));
    if let Some(last) = rows.last() {
        return Ok(last[SUBJECT.0].clone());
    }
    *rows = whole(&partial)?;
    Ok(Some(partial))
}

/// All rows of the pattern with one subject.
pub fn of_subject(request: &mut Request<'_>, pattern: Pattern, subject: &Term) -> Result<Vec<Row>> {
    let job = request.prepare(select(Pattern::join([Pattern::one_of(SUBJECT, [subject.clone()]), pattern])), false)?;
    request.rows(&job)
}

/// The row's quad. `given` has the terms that the pattern had as constants.
pub fn quad(row: &Row, given: [Option<&Term>; 4]) -> Option<Quad> {
    let terms: [_; 4] = std::array::from_fn(|place| given[place].or(row[place].as_ref()).map(Term::as_ref));
    quad_of(&terms).map(oxrdf::QuadRef::into_owned)
}

/// A node as a page's address has it: relative to the base where that is possible.
pub fn write_node(node: &Term, base: &Base) -> String {
    match node {
        Term::NamedNode(iri) => base
            .relative(iri.as_str())
            .filter(|rest| !rest.is_empty() && !rest.contains(':') && *rest != "*")
            .unwrap_or(iri.as_str())
            .into(),
        _ => node.to_string(),
    }
}

pub fn read_node(text: &str, parameter: &str, base: &Base) -> Result<Term> {
    let node = match text.strip_prefix("_:") {
        Some(label) => BlankNode::new(label).ok().map(Term::from),
        None => NamedNode::new(if text.contains(':') { text.into() } else { base.join(text).into_string() })
            .ok()
            .map(Term::from),
    };
    node.ok_or_else(|| Error::BadRequest(format!("the parameter {parameter} does not name a resource")))
}

/// A predicate in a cursor. `*` stands for those that only the data tells.
pub fn write_predicate(predicate: Option<&NamedNode>, base: &Base) -> String {
    predicate.map_or_else(|| "*".into(), |predicate| write_node(&predicate.clone().into(), base))
}

pub fn read_predicate(text: &str, parameter: &str, base: &Base) -> Result<Option<NamedNode>> {
    let iri = |node| {
        if let Term::NamedNode(iri) = node {
            Ok(iri)
        } else {
            Err(Error::BadRequest(format!("the parameter {parameter} must be an IRI")))
        }
    };
    (text != "*").then(|| iri(read_node(text, parameter, base)?)).transpose()
}

pub fn with_parameters<K: AsRef<str>>(
    page: &NamedNode,
    parameters: impl IntoIterator<Item = (K, String)>,
) -> NamedNode {
    let query = form_urlencoded::Serializer::new(String::new()).extend_pairs(parameters).finish();
    let joint = if query.is_empty() {
        ""
    } else if page.as_str().contains('?') {
        "&"
    } else {
        "?"
    };
    NamedNode::new_unchecked([page.as_str(), joint, &query].concat())
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;

    #[test]
    fn any_cursor_is_refused_or_reads_back_as_itself() {
        let (base, mut random) = (Base::parse("http://x.example/db/").unwrap(), StdRng::seed_from_u64(3));
        let parts = ["http://x.example/db/", "urn:", "_:", "T/id.1", "#", "*", ":", " ", "%", "é", "/", "\0"];
        let mut read = 0;
        for _ in 0..5000 {
            let text: String =
                (0..random.random_range(0..4)).filter_map(|_| parts.choose(&mut random).copied()).collect();
            if let Ok(node) = read_node(&text, "after", &base) {
                assert_eq!(read_node(&write_node(&node, &base), "after", &base).unwrap(), node, "{text}");
                read += 1;
            }
        }
        assert!(read > 1000);
    }
}
