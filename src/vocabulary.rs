//! The namespaces of public vocabularies, with their usual prefixes.

use oxrdf::{NamedNode, NamedNodeRef};

pub const RDF: &str = "http://www.w3.org/1999/02/22-rdf-syntax-ns#";
pub const RDFS: &str = "http://www.w3.org/2000/01/rdf-schema#";
pub const XSD: &str = "http://www.w3.org/2001/XMLSchema#";
pub const FOAF: &str = "http://xmlns.com/foaf/0.1/";
pub const DCTERMS: &str = "http://purl.org/dc/terms/";
pub const HYDRA: &str = "http://www.w3.org/ns/hydra/core#";
pub const VOID: &str = "http://rdfs.org/ns/void#";
pub const SHACL: &str = "http://www.w3.org/ns/shacl#";
pub const SERVICE: &str = "http://www.w3.org/ns/sparql-service-description#";
pub const R2RML: &str = "http://www.w3.org/ns/r2rml#";

pub const RDF_JSON: NamedNodeRef<'static> =
    NamedNodeRef::new_unchecked("http://www.w3.org/1999/02/22-rdf-syntax-ns#JSON");

pub const PREFIXES: [(&str, &str); 15] = [
    ("rdf", RDF),
    ("rdfs", RDFS),
    ("xsd", XSD),
    ("foaf", FOAF),
    ("dcterms", DCTERMS),
    ("hydra", HYDRA),
    ("void", VOID),
    ("sh", SHACL),
    ("sd", SERVICE),
    ("owl", "http://www.w3.org/2002/07/owl#"),
    ("skos", "http://www.w3.org/2004/02/skos/core#"),
    ("dc", "http://purl.org/dc/elements/1.1/"),
    ("org", "http://www.w3.org/ns/org#"),
    ("schema", "https://schema.org/"),
    ("prov", "http://www.w3.org/ns/prov#"),
];

pub fn iri(namespace: &str, name: &str) -> NamedNode {
    NamedNode::new_unchecked([namespace, name].concat())
}
