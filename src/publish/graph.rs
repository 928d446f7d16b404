//! A small graph that is held whole: one page of the site.

use foldhash::{HashSet, HashSetExt};
use oxrdf::vocab::{rdf, xsd};
use oxrdf::{BlankNode, GraphName, GraphNameRef, NamedNode, NamedOrBlankNode, Quad, QuadRef, Term};

use crate::error::Result;
use crate::output::{Format, GraphWriter, Output, Prefixes};
use crate::vocabulary::iri;

#[derive(Default)]
pub struct Graph {
    pub quads: Vec<Quad>,
    blank_nodes: usize,
}

/// Adds triples with one subject.
pub struct Subject<'a> {
    graph: &'a mut Graph,
    node: NamedOrBlankNode,
}

impl Graph {
    pub fn about(&mut self, node: impl Into<NamedOrBlankNode>) -> Subject<'_> {
        Subject { graph: self, node: node.into() }
    }

    /// Labels are counted, so that the same page has the same bytes on every server.
    pub fn blank_node(&mut self) -> BlankNode {
        self.blank_nodes += 1;
        BlankNode::new_unchecked(format!("d{}", self.blank_nodes))
    }

    pub fn list(&mut self, items: Vec<Term>) -> Term {
        items.into_iter().rev().fold(rdf::NIL.into(), |rest, item| {
            let node = self.blank_node();
            self.about(node.clone()).with(rdf::FIRST, item).with(rdf::REST, rest);
            node.into()
        })
    }

    pub fn to_bytes(&self, format: Format, prefixes: &Prefixes) -> Result<Vec<u8>> {
        to_bytes(self.quads.iter(), format, prefixes)
    }
}

/// With only those of `prefixes` that the quads use, and each quad once.
pub fn to_bytes<'a>(
    quads: impl Iterator<Item = &'a Quad> + Clone,
    format: Format,
    prefixes: &Prefixes,
) -> Result<Vec<u8>> {
    let has_prefixes = !matches!(format, Format::NTriples | Format::NQuads | Format::RdfXml);
    let used = if has_prefixes { prefixes.used_by(quads.clone().flat_map(abbreviable).flatten()) } else { Vec::new() };
    let mut bytes = Vec::new();
    let mut gather = |chunk: Vec<u8>| std::io::Write::write_all(&mut bytes, &chunk);
    let (mut out, mut seen) = (Output::new(&mut gather), HashSet::with_capacity(quads.size_hint().0.max(28)));
    let mut writer = GraphWriter::new(format, &used, &mut out);
    for quad in quads.map(Quad::as_ref) {
        let graph_name = if format.has_graphs() { quad.graph_name } else { GraphNameRef::DefaultGraph };
        if seen.insert(QuadRef { graph_name, ..quad }) {
            writer.write(quad)?;
        }
    }
    writer.finish();
    let rest = out.into_rest();
    Ok(if bytes.is_empty() { rest } else { [bytes, rest].concat() })
}

/// The IRIs of the quad that a prefix may shorten.
fn abbreviable(quad: &Quad) -> [Option<&str>; 2] {
    let object = match &quad.object {
        Term::NamedNode(iri) => Some(iri.as_ref()),
        Term::Literal(literal) => {
            Some(literal.datatype()).filter(|&datatype| datatype != xsd::STRING && datatype != rdf::LANG_STRING)
        }
        Term::BlankNode(_) => None,
    };
    [object.map(|iri| iri.as_str()), (quad.predicate != rdf::TYPE).then(|| quad.predicate.as_str())]
}

impl Subject<'_> {
    pub fn with(&mut self, predicate: impl Into<NamedNode>, object: impl Into<Term>) -> &mut Self {
        self.graph.quads.push(Quad::new(self.node.clone(), predicate, object, GraphName::DefaultGraph));
        self
    }

    pub fn has(&mut self, namespace: &str, name: &str, object: impl Into<Term>) -> &mut Self {
        self.with(iri(namespace, name), object)
    }

    pub fn has_all<T: Into<Term>>(
        &mut self,
        namespace: &str,
        name: &str,
        objects: impl IntoIterator<Item = T>,
    ) -> &mut Self {
        objects.into_iter().fold(self, |subject, object| subject.has(namespace, name, object))
    }

    pub fn is_a(&mut self, namespace: &str, class: &str) -> &mut Self {
        self.with(rdf::TYPE, iri(namespace, class))
    }
}
