//! A small graph that is held whole: one page of the site.

use foldhash::{HashSet, HashSetExt};
use oxrdf::vocab::{rdf, xsd};
use oxrdf::{BlankNode, GraphName, NamedNode, NamedOrBlankNode, Quad, QuadRef, Term};

use crate::error::Result;
use crate::output::{Format, GraphWriter, Output, namespace_end};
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

impl From<Vec<Quad>> for Graph {
    fn from(quads: Vec<Quad>) -> Self {
        Self { quads, blank_nodes: 0 }
    }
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

    /// With only those of `prefixes` that it uses, and each quad once.
    pub fn to_bytes(&self, format: Format, prefixes: &[(String, String)]) -> Result<Vec<u8>> {
        let mut namespaces = HashSet::with_capacity(16);
        for quad in self.quads.iter().filter(|_| !matches!(format, Format::NTriples | Format::NQuads | Format::RdfXml))
        {
            let object = match &quad.object {
                Term::NamedNode(iri) => Some(iri.as_ref()),
                Term::Literal(literal) => {
                    Some(literal.datatype()).filter(|&datatype| datatype != xsd::STRING && datatype != rdf::LANG_STRING)
                }
                Term::BlankNode(_) => None,
            };
            let iris =
                object.into_iter().chain(Some(quad.predicate.as_ref()).filter(|&predicate| predicate != rdf::TYPE));
            namespaces.extend(iris.filter_map(|iri| namespace_end(iri.as_str()).map(|end| &iri.as_str()[..end])));
        }
        let used: Vec<_> = prefixes.iter().filter(|(_, iri)| namespaces.contains(iri.as_str())).cloned().collect();
        let mut bytes = Vec::new();
        let mut gather = |chunk: Vec<u8>| std::io::Write::write_all(&mut bytes, &chunk);
        let (mut out, mut seen) = (Output::new(&mut gather), HashSet::with_capacity(self.quads.len()));
        let mut writer = GraphWriter::new(format, &used, &mut out);
        for quad in self.quads.iter().map(Quad::as_ref) {
            if seen.insert(if format.has_graphs() {
                quad
            } else {
                QuadRef { graph_name: oxrdf::GraphNameRef::DefaultGraph, ..quad }
            }) {
                writer.write(quad)?;
            }
        }
        writer.finish();
        let rest = out.into_rest();
        Ok(if bytes.is_empty() { rest } else { [bytes, rest].concat() })
    }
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
