//! Compact JSON-LD, streamed. The library's writer only gives the expanded form.

use oxrdf::vocab::{rdf, xsd};
use oxrdf::{GraphNameRef, NamedNodeRef, Quad, QuadRef, TermRef};

use super::Output;
use super::prefixes::{Prefix, abbreviate};

/// A node with more triples is written in several parts, which JSON-LD merges.
const MOST_HELD: usize = 1000;

pub struct JsonLd<'a> {
    prefixes: &'a [Prefix<'a>],
    /// The triples so far of one subject in one graph.
    node: Vec<Quad>,
    is_first: bool,
}

impl<'a> JsonLd<'a> {
    pub fn start(prefixes: &'a [Prefix<'a>], out: &mut Output<'_>) -> Self {
        out.push("{\n\"@context\": {");
        for (place, (name, iri)) in prefixes.iter().enumerate() {
            out.push_all([if place == 0 { "\n  \"" } else { ",\n  \"" }, name, "\": "]);
            out.push_quoted(iri);
        }
        out.push("\n},\n\"@graph\": [");
        Self { prefixes, node: Vec::new(), is_first: true }
    }

    pub fn add(&mut self, quad: QuadRef<'_>, out: &mut Output<'_>) {
        if self.node.len() == MOST_HELD
            || self.node.last().is_some_and(|last| {
                (last.subject.as_ref(), last.graph_name.as_ref()) != (quad.subject, quad.graph_name)
            })
        {
            self.write_node(out);
        }
        self.node.push(quad.into_owned());
    }

    pub fn finish(mut self, out: &mut Output<'_>) {
        self.write_node(out);
        out.push("\n]\n}\n");
    }

    fn write_node(&mut self, out: &mut Output<'_>) {
        let node = std::mem::take(&mut self.node);
        let Some(first) = node.first() else { return };
        // An IRI such as `org:x` would be read as abbreviated, so a node that has one is written without the context.
        let looks_abbreviated = |iri: &str| {
            iri.bytes().position(|byte| byte == b':').map(|colon| iri.split_at(colon)).is_some_and(|(scheme, rest)| {
                !rest.starts_with("://") && self.prefixes.iter().any(|(name, _)| *name == scheme)
            })
        };
        let needs_no_context =
            node.iter().flat_map(|quad| iris(quad.as_ref())).any(|iri| looks_abbreviated(iri.as_str()));
        let prefixes = if needs_no_context { &[] } else { self.prefixes };
        out.push_all([
            if std::mem::take(&mut self.is_first) { "\n{" } else { ",\n{" },
            if needs_no_context { "\"@context\": null, " } else { "" },
        ]);
        let graph: Option<TermRef<'_>> = match first.graph_name.as_ref() {
            GraphNameRef::DefaultGraph => None,
            GraphNameRef::NamedNode(iri) => Some(iri.into()),
            GraphNameRef::BlankNode(blank) => Some(blank.into()),
        };
        if let Some(graph) = graph {
            write_id(graph, out);
            out.push(", \"@graph\": {");
        }
        write_id(first.subject.as_ref().into(), out);
        let mut properties: Vec<(Option<NamedNodeRef<'_>>, Vec<TermRef<'_>>)> = Vec::new();
        for quad in &node {
            let key = Some(quad.predicate.as_ref())
                .filter(|&predicate| predicate != rdf::TYPE || !quad.object.is_named_node());
            match properties.iter_mut().find(|(own, _)| *own == key) {
                Some((_, objects)) => objects.push(quad.object.as_ref()),
                None => properties.push((key, vec![quad.object.as_ref()])),
            }
        }
        for (predicate, objects) in properties {
            out.push(",\n  ");
            match predicate {
                Some(predicate) => write_name(predicate, prefixes, out),
                None => out.push("\"@type\""),
            }
            for (place, object) in objects.iter().enumerate() {
                out.push(if place > 0 {
                    ", "
                } else if objects.len() > 1 {
                    ": ["
                } else {
                    ": "
                });
                match object {
                    TermRef::NamedNode(class) if predicate.is_none() => write_name(*class, prefixes, out),
                    _ => write_object(*object, prefixes, out),
                }
            }
            out.push(if objects.len() > 1 { "]" } else { "" });
        }
        out.push(if graph.is_some() { "\n}}" } else { "\n}" });
    }
}

fn iris(quad: QuadRef<'_>) -> impl Iterator<Item = NamedNodeRef<'_>> {
    let graph = if let GraphNameRef::NamedNode(iri) = quad.graph_name { Some(iri) } else { None };
    let of_term = |term| match term {
        TermRef::NamedNode(iri) => Some(iri),
        TermRef::Literal(literal) => Some(literal.datatype()),
        TermRef::BlankNode(_) => None,
    };
    [of_term(quad.subject.into()), Some(quad.predicate), of_term(quad.object), graph].into_iter().flatten()
}

fn write_name(iri: NamedNodeRef<'_>, prefixes: &[Prefix<'_>], out: &mut Output<'_>) {
    match abbreviate(iri.as_str(), prefixes) {
        Some(((name, _), local)) => out.push_all(["\"", name, ":", local, "\""]),
        None => out.push_quoted(iri.as_str()),
    }
}

fn write_id(node: TermRef<'_>, out: &mut Output<'_>) {
    out.push("\"@id\": ");
    match node {
        TermRef::NamedNode(iri) => out.push_quoted(iri.as_str()),
        _ => out.push_quoted(&node.to_string()),
    }
}

fn write_object(object: TermRef<'_>, prefixes: &[Prefix<'_>], out: &mut Output<'_>) {
    let TermRef::Literal(literal) = object else {
        out.push("{");
        write_id(object, out);
        return out.push("}");
    };
    if literal.datatype() == xsd::STRING {
        return out.push_quoted(literal.value());
    }
    out.push("{\"@value\": ");
    out.push_quoted(literal.value());
    match literal.language() {
        Some(language) => out.push_all([", \"@language\": \"", language, "\""]),
        None => {
            out.push(", \"@type\": ");
            write_name(literal.datatype(), prefixes, out);
        }
    }
    out.push("}");
}
