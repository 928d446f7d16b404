//! Turtle and TriG, written directly: the library's writer took a sixth of a document's time.

use oxrdf::vocab::{rdf, xsd};
use oxrdf::{GraphName, GraphNameRef, NamedNodeRef, QuadRef, TermRef};

use super::prefixes::{Prefix, abbreviate};
use super::{Output, lines};

pub struct TriG<'a> {
    prefixes: &'a [Prefix<'a>],
    graph: GraphName,
    /// Of the triple before, in this graph. No IRI is empty or is spelt like a label.
    subject: String,
    predicate: String,
}

impl<'a> TriG<'a> {
    pub fn start(prefixes: &'a [Prefix<'a>], out: &mut Output<'_>) -> Self {
        prefixes.iter().for_each(|(name, iri)| out.push_all(["@prefix ", name, ": <", iri, "> .\n"]));
        let (subject, predicate) = (String::with_capacity(128), String::with_capacity(128));
        Self { prefixes, graph: GraphName::DefaultGraph, subject, predicate }
    }

    pub fn add(&mut self, quad: QuadRef<'_>, out: &mut Output<'_>) {
        if self.graph.as_ref() != quad.graph_name {
            self.end_graph(out);
            self.graph = quad.graph_name.into_owned();
            match quad.graph_name {
                GraphNameRef::NamedNode(iri) => out.push_all(["\n<", iri.as_str(), "> {"]),
                GraphNameRef::BlankNode(blank) => out.push_all(["\n_:", blank.as_str(), " {"]),
                GraphNameRef::DefaultGraph => {}
            }
        }
        let subject = match quad.subject {
            oxrdf::NamedOrBlankNodeRef::NamedNode(iri) => iri.as_str(),
            oxrdf::NamedOrBlankNodeRef::BlankNode(blank) => blank.as_str(),
        };
        if self.subject != subject {
            out.push(if self.subject.is_empty() { "\n" } else { " .\n\n" });
            self.write_term(quad.subject.into(), out);
            subject.clone_into(&mut self.subject);
            self.predicate.clear();
        }
        if self.predicate == quad.predicate.as_str() {
            out.push(", ");
        } else {
            out.push(if self.predicate.is_empty() { " " } else { " ;\n\t" });
            if quad.predicate == rdf::TYPE {
                out.push("a")
            } else {
                self.write_iri(quad.predicate, out)
            }
            out.push(" ");
            quad.predicate.as_str().clone_into(&mut self.predicate);
        }
        self.write_term(quad.object, out);
    }

    pub fn end_graph(&mut self, out: &mut Output<'_>) {
        out.push_all([
            if self.subject.is_empty() { "" } else { " .\n" },
            if self.graph.is_default_graph() { "" } else { "}\n" },
        ]);
        self.subject.clear();
    }

    fn write_term(&self, term: TermRef<'_>, out: &mut Output<'_>) {
        match term {
            TermRef::NamedNode(iri) => self.write_iri(iri, out),
            TermRef::Literal(literal) if is_bare(literal.value(), literal.datatype()) => out.push(literal.value()),
            TermRef::Literal(literal) if literal.language().is_none() && literal.datatype() != xsd::STRING => {
                out.push_quoted(literal.value());
                out.push("^^");
                self.write_iri(literal.datatype(), out);
            }
            _ => lines::write_term(term, out),
        }
    }

    fn write_iri(&self, iri: NamedNodeRef<'_>, out: &mut Output<'_>) {
        let is_name = |local: &str| {
            !local.starts_with('-')
                && local.bytes().all(|byte| byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'-'))
        };
        match abbreviate(iri.as_str(), self.prefixes).filter(|(_, local)| is_name(local)) {
            Some(((name, _), local)) => out.push_all([name, ":", local]),
            None => out.push_all(["<", iri.as_str(), ">"]),
        }
    }
}

/// Whether Turtle reads the text, without quotes, as this very literal.
fn is_bare(text: &str, datatype: NamedNodeRef<'_>) -> bool {
    let are_digits = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    let unsigned = text.strip_prefix('-').unwrap_or(text);
    match datatype {
        xsd::INTEGER => are_digits(unsigned),
        xsd::DECIMAL => {
            unsigned.split_once('.').is_some_and(|(whole, fraction)| are_digits(whole) && are_digits(fraction))
        }
        xsd::BOOLEAN => matches!(text, "true" | "false"),
        _ => false,
    }
}

#[cfg(test)]
mod tests {
    use oxrdf::{BlankNode, Literal, NamedNode, NamedOrBlankNode, Quad, Term};
    use rand::prelude::*;

    use super::*;

    #[test]
    fn any_quads_are_read_back_as_they_were() {
        let mut random = StdRng::seed_from_u64(6);
        let iris =
            ["a", "-a", "1", "a.", "a~20", "é", "", "a/b"].map(|end| NamedNode::new_unchecked(format!("urn:x#{end}")));
        let nodes: Vec<NamedOrBlankNode> =
            iris.iter().cloned().map(Into::into).chain([BlankNode::new_unchecked("b").into()]).collect();
        let mut objects: Vec<Term> = nodes.iter().cloned().map(Into::into).collect();
        for text in ["1", "-01", "+1", "1.", "1.50", "true", "", "-", "\"\n"] {
            let datatypes = [xsd::INTEGER, xsd::DECIMAL, xsd::BOOLEAN, xsd::STRING, iris[0].as_ref()];
            objects.extend(datatypes.map(|datatype| Literal::new_typed_literal(text, datatype).into()));
            objects.push(Literal::new_language_tagged_literal_unchecked(text, "en").into());
        }
        let graphs = [GraphName::DefaultGraph, iris[0].clone().into(), BlankNode::new_unchecked("g").into()];
        let predicates = [iris[0].clone(), iris[3].clone(), rdf::TYPE.into()];
        let mut pick = |count: usize| random.random_range(0..count) * usize::from(random.random_bool(0.5));
        let quads: Vec<_> = (0..3000)
            .map(|_| {
                Quad::new(
                    nodes[pick(9)].clone(),
                    predicates[pick(3)].clone(),
                    objects[pick(63)].clone(),
                    graphs[pick(3)].clone(),
                )
            })
            .collect();

        let (prefixes, mut unused) = ([("x", "urn:x#")], |_| Ok(()));
        let mut out = Output::new(&mut unused);
        let mut writer = TriG::start(&prefixes, &mut out);
        quads.iter().for_each(|quad| writer.add(quad.as_ref(), &mut out));
        writer.end_graph(&mut out);
        let read: Vec<_> = oxttl::TriGParser::new().for_slice(&out.into_rest()).map(Result::unwrap).collect();
        assert_eq!(read, quads);
    }
}
