//! N-Triples and N-Quads, written directly: going through `Display` would double a dump's time.

use oxrdf::vocab::xsd;
use oxrdf::{GraphNameRef, QuadRef, TermRef};

use super::Output;

pub fn write_quad(quad: QuadRef<'_>, out: &mut Output<'_>) {
    write_term(quad.subject.into(), out);
    out.push_all([" <", quad.predicate.as_str(), "> "]);
    write_term(quad.object, out);
    match quad.graph_name {
        GraphNameRef::DefaultGraph => out.push(" .\n"),
        GraphNameRef::NamedNode(iri) => out.push_all([" <", iri.as_str(), "> .\n"]),
        GraphNameRef::BlankNode(blank) => out.push_all([" _:", blank.as_str(), " .\n"]),
    }
}

pub fn write_term(term: TermRef<'_>, out: &mut Output<'_>) {
    match term {
        TermRef::NamedNode(iri) => out.push_all(["<", iri.as_str(), ">"]),
        TermRef::BlankNode(blank) => out.push_all(["_:", blank.as_str()]),
        TermRef::Literal(literal) => {
            out.push_quoted(literal.value());
            match literal.language() {
                Some(language) => out.push_all(["@", language]),
                None if literal.datatype() == xsd::STRING => {}
                None => out.push_all(["^^<", literal.datatype().as_str(), ">"]),
            }
        }
    }
}
