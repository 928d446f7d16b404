//! The names that pages show for resources. One statement fetches those of all the links on a page.

use std::collections::BTreeSet;

use foldhash::{HashMap, HashMapExt};
use oxrdf::{NamedNode, NamedNodeRef, Quad, Term, TermRef};

use super::overview::Overview;
use super::paging::{self, OBJECT, PREDICATE, SUBJECT, select};
use crate::error::Result;
use crate::query::{Publication, Request};
use crate::sparql::algebra::{self, Expression, Graph, Pattern};

/// The first of these that a resource has is its label.
const PROPERTIES: [&str; 8] = [
    "http://www.w3.org/2004/02/skos/core#prefLabel",
    "http://www.w3.org/2000/01/rdf-schema#label",
    "http://xmlns.com/foaf/0.1/name",
    "https://schema.org/name",
    "http://schema.org/name",
    "http://purl.org/dc/terms/title",
    "http://purl.org/dc/elements/1.1/title",
    "http://xmlns.com/foaf/0.1/familyName",
];
const MOST_CHARACTERS: usize = 120;
const MOST_FETCHED: usize = 2000;

#[derive(Default)]
pub struct Labels(HashMap<String, String>);

impl Labels {
    /// Those of the IRIs that `quads` have as subject or object. `described` are the subjects whose triples are all there.
    pub fn fetch<'a>(
        request: &mut Request<'_>,
        overview: &Overview,
        quads: impl Iterator<Item = &'a Quad> + Clone,
        described: &[Term],
    ) -> Result<Self> {
        let nodes = quads.clone().flat_map(|quad| [quad.subject.as_ref().into(), quad.object.as_ref()]);
        let iris: BTreeSet<_> = nodes
            .filter(|node| described.iter().all(|own| own.as_ref() != *node))
            .filter_map(|node| if let TermRef::NamedNode(iri) = node { Some(iri) } else { None })
            .collect();
        let publication = request.publication.clone();
        let of_tables: BTreeSet<_> = iris.iter().flat_map(|iri| columns(&publication, iri.as_str())).cloned().collect();
        let any = |subject: algebra::Node, property: &NamedNode| {
            algebra::Quad::published(subject, property.clone(), OBJECT, Graph::All)
        };
        let usual =
            PROPERTIES.map(NamedNodeRef::new_unchecked).into_iter().filter(|&property| overview.may_have(property));
        let properties: Vec<_> = usual.map(NamedNodeRef::into_owned).chain(of_tables).collect();
        let has_label = |iri: &NamedNode| {
            overview.has_open_iris
                || request.mapping().may_spell(iri)
                || overview.has_constant_subjects && request.mapping().is_constant(iri)
        };
        let wanted: Vec<Term> = iris
            .into_iter()
            .map(NamedNodeRef::into_owned)
            .filter(has_label)
            .take(MOST_FETCHED)
            .map(Term::from)
            .collect();
        let mut found: Vec<Quad> = Vec::new();
        if !wanted.is_empty() && !properties.is_empty() {
            let name = properties.iter().fold(String::from("labels "), |name, property| name + property.as_str());
            let job = request.prepare_for(&name, &wanted, |terms| {
                let labelled = |property: &NamedNode| {
                    Pattern::Quad(any(SUBJECT.into(), property))
                        .extend(PREDICATE, Expression::Constant(property.clone().into()))
                };
                select(Pattern::join([
                    Pattern::one_of(SUBJECT, terms.iter().cloned()),
                    Pattern::union(properties.iter().map(labelled)),
                ]))
            })?;
            found.extend(request.rows(&job)?.iter().filter_map(|row| paging::quad(row, [None; 4])));
        }
        let mut by_subject: HashMap<&str, Vec<&Quad>> = HashMap::new();
        for quad in found.iter().chain(quads.map(|quad| -> &Quad { quad })).filter(|quad| quad.object.is_literal()) {
            by_subject.entry(key(quad.subject.as_ref().into())).or_default().push(quad);
        }
        Ok(Self(
            by_subject
                .into_iter()
                .filter_map(|(subject, quads)| {
                    choose(&quads, columns(&publication, subject)).map(|label| (subject.into(), label))
                })
                .collect(),
        ))
    }

    pub fn of(&self, node: &Term) -> Option<&str> {
        self.0.get(key(node.as_ref())).map(String::as_str)
    }
}

/// No IRI is spelt like a blank node's label.
fn key(node: TermRef<'_>) -> &str {
    match node {
        TermRef::NamedNode(iri) => iri.as_str(),
        TermRef::BlankNode(blank) => blank.as_str(),
        TermRef::Literal(_) => "",
    }
}

/// The properties that name a row of the table that the IRI is in.
fn columns<'a>(publication: &'a Publication, iri: &str) -> Vec<&'a NamedNode> {
    let path =
        publication.base().relative(iri).and_then(|rest| rest.split_once('/')).filter(|_| publication.shows_stem());
    let Some(table) = path.and_then(|(path, _)| publication.stem.table_at(path)) else { return Vec::new() };
    table
        .label_columns
        .iter()
        .filter_map(|&index| Some(&table.properties.iter().find(|property| property.columns == [index])?.iri))
        .collect()
}

fn choose(quads: &[&Quad], columns: Vec<&NamedNode>) -> Option<String> {
    let value = |property: &str| {
        let literals = quads
            .iter()
            .filter(|quad| quad.predicate == property)
            .filter_map(|quad| if let Term::Literal(literal) = &quad.object { Some(literal) } else { None });
        let best = literals.min_by_key(|literal| {
            (literal.language().is_some_and(|language| !language.starts_with("en")), literal.value())
        });
        best.map(|literal| literal.value().trim()).filter(|text| !text.is_empty())
    };
    let of_columns = || {
        Some(columns.iter().filter_map(|column| value(column.as_str())).collect::<Vec<_>>().join(" "))
            .filter(|text| !text.is_empty())
    };
    let label = PROPERTIES.iter().find_map(|property| value(property)).map(String::from).or_else(of_columns)?;
    Some(
        label
            .char_indices()
            .nth(MOST_CHARACTERS)
            .map_or_else(|| label.clone(), |(end, _)| format!("{}…", &label[..end])),
    )
}
