//! Answers as short lines of text, in which tests state what they expect.
//!
//! Terms are as in Turtle, relative to the base, with a blank between them. `-` is unbound, and `_:` any blank node.

use std::collections::BTreeSet;

use oxrdf::vocab::{rdf, xsd};
use oxrdf::{Quad, Term};
use oxrdfio::{RdfFormat, RdfParser};
use sparesults::{QueryResultsFormat, QueryResultsParser, SliceQueryResultsParserOutput};

use crate::support::{BASE, Client, Response};

pub const NQUADS: &str = "application/n-quads";

/// Declared before every query and rules file of the cases.
pub const PREFIXES: [(&str, &str); 6] = [
    ("xsd", "http://www.w3.org/2001/XMLSchema#"),
    ("rdf", "http://www.w3.org/1999/02/22-rdf-syntax-ns#"),
    ("foaf", "http://xmlns.com/foaf/0.1/"),
    ("ex", "http://vocabulary.example/"),
    ("t", "http://test.example/db/T#"),
    ("u", "http://test.example/db/U#"),
];

/// They share the text's first line, so that its line numbers stay.
pub fn with_prefixes(text: &str) -> String {
    PREFIXES.iter().map(|(name, iri)| format!("PREFIX {name}: <{iri}> ")).collect::<String>() + text
}

fn short_iri(iri: &str) -> String {
    let prefixed = PREFIXES.iter().find_map(|(name, start)| Some(format!("{name}:{}", iri.strip_prefix(start)?)));
    prefixed.unwrap_or_else(|| format!("<{}>", iri.strip_prefix(BASE).unwrap_or(iri)))
}

pub fn short(term: &Term) -> String {
    match term {
        Term::NamedNode(iri) if *iri == rdf::TYPE => "a".into(),
        Term::NamedNode(iri) => short_iri(iri.as_str()),
        Term::BlankNode(_) => "_:".into(),
        Term::Literal(literal) => match literal.datatype() {
            xsd::INTEGER | xsd::BOOLEAN => literal.value().into(),
            xsd::STRING | rdf::LANG_STRING => literal.to_string(),
            datatype => format!("{}^^{}", oxrdf::Literal::from(literal.value()), short_iri(datatype.as_str())),
        },
    }
}

pub fn line(quad: &Quad) -> String {
    let terms = [quad.subject.clone().into(), quad.predicate.clone().into(), quad.object.clone()];
    let graph = (!quad.graph_name.is_default_graph()).then(|| match &quad.graph_name {
        oxrdf::GraphName::NamedNode(iri) => short_iri(iri.as_str()),
        _ => "_:".into(),
    });
    terms.iter().map(short).chain(graph).collect::<Vec<_>>().join(" ")
}

pub fn sorted<T: Ord>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut items = Vec::from_iter(items);
    items.sort();
    items
}

#[track_caller]
pub fn parse(text: &str, format: RdfFormat) -> Vec<Quad> {
    let quads: Result<_, _> = RdfParser::from_format(format).for_slice(text).collect();
    quads.unwrap_or_else(|error| panic!("{error}\nin: {text:.2000}"))
}

impl Response {
    #[track_caller]
    pub fn quads(&self) -> Vec<Quad> {
        assert_eq!(self.status, 200, "{}", self.body);
        parse(&self.body, RdfFormat::from_media_type(&self.header("content-type")).unwrap())
    }

    /// A line for each solution or triple, in the order given, or the one line `true` or `false`.
    #[track_caller]
    pub fn lines(&self) -> Vec<String> {
        assert_eq!(self.status, 200, "{}", self.body);
        let Some(format) = QueryResultsFormat::from_media_type(&self.header("content-type")) else {
            return self.quads().iter().map(line).collect();
        };
        match QueryResultsParser::from_format(format).for_slice(&self.body).unwrap() {
            SliceQueryResultsParserOutput::Boolean(value) => vec![value.to_string()],
            SliceQueryResultsParserOutput::Solutions(solutions) => {
                solutions.map(|solution| row(solution.unwrap().values())).collect()
            }
        }
    }

    /// The address in the `Link` header with `rel="next"`.
    pub fn next_page(&self) -> Option<String> {
        Some(self.header("link").strip_suffix(">; rel=\"next\"")?.rsplit_once('<')?.1.into())
    }
}

pub fn row(terms: &[Option<Term>]) -> String {
    terms.iter().map(|term| term.as_ref().map_or("-".into(), short)).collect::<Vec<_>>().join(" ")
}

impl Client {
    /// The lines of the answer, sorted.
    #[track_caller]
    pub fn answer(&self, query: &str) -> Vec<String> {
        sorted(self.query(&with_prefixes(query)).lines())
    }

    /// Every quad on the pages that a client reaches from the home page by the IRIs that it is given.
    pub fn crawl(&self) -> BTreeSet<String> {
        let (mut waiting, mut seen, mut found) = (vec![String::new()], BTreeSet::new(), BTreeSet::new());
        while let Some(path) = waiting.pop() {
            if ["sparql", "-/dump", "-/fragments"].contains(&path.as_str()) || !seen.insert(path.clone()) {
                continue;
            }
            let response = self.get(&format!("./{path}"), NQUADS);
            if response.status == 303 {
                waiting.push(response.header("location").strip_prefix(self.home.path()).unwrap().into());
                continue;
            }
            assert_eq!(response.status, 200, "the site links to {path}: {}", response.body);
            for quad in response.quads() {
                for term in [quad.subject.clone().into(), quad.object.clone()] {
                    let Term::NamedNode(iri) = term else { continue };
                    waiting
                        .extend(iri.as_str().split('#').next().and_then(|iri| iri.strip_prefix(BASE)).map(Into::into));
                }
                found.insert(line(&quad));
            }
        }
        found
    }
}
