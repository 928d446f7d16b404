//! Triple and Quad Pattern Fragments. Pages go property by property, and within one by the subject's key.

use oxrdf::vocab::xsd;
use oxrdf::{BlankNode, GraphName, Literal, NamedNode, NamedOrBlankNode, Quad, Term};

use super::Graph;
use super::paging::{self, GRAPH, OBJECT, PREDICATE, SUBJECT, select, with_predicate};
use crate::error::{Error, Result};
use crate::plan::relational::{Scan, Source};
use crate::query::{Publication, Request};
use crate::sparql::algebra::{self, Node, Pattern};
use crate::stem::Base;
use crate::vocabulary::{DCTERMS, FOAF, HYDRA, RDF, SERVICE, VOID, iri};

pub const POSITIONS: [&str; 4] = ["subject", "predicate", "object", "graph"];
/// Starts the IRI of a blank node, after the base.
pub const SKOLEM: &str = ".well-known/genid/";
/// What clients of Quad Pattern Fragments call the default graph.
const DEFAULT_GRAPH: &str = "urn:ldf:defaultGraph";
/// A page looks at no more properties than this, so it may be short without being the last.
const MOST_PROPERTIES: usize = 16;
/// The guess for a table whose size the catalogue does not know.
const UNKNOWN_ROWS: u64 = 1000;

/// The terms of a pattern, by `POSITIONS`.
pub struct Selector([Option<Term>; 4]);

pub struct Fragment {
    pub quads: Vec<Quad>,
    /// Exact if the fragment is one page, and otherwise an estimate.
    pub count: u64,
    pub next: Option<NamedNode>,
}

impl Selector {
    /// Reads Hydra's explicit representation: an IRI, `"text"`, `"text"@en`, `"1"^^IRI`, or a variable.
    pub fn read(values: [Option<&str>; 4], base: &Base) -> Result<Self> {
        let mut terms = [None, None, None, None];
        for ((term, value), name) in terms.iter_mut().zip(values).zip(POSITIONS) {
            let Some(value) = value.filter(|value| !value.is_empty() && !value.starts_with(['?', '_'])) else {
                continue;
            };
            *term = Some(read_term(value, base).ok_or_else(|| {
                Error::BadRequest(format!(
                    "the parameter {name} must be an absolute IRI, or a literal in double quotes"
                ))
            })?);
        }
        Ok(Self(terms))
    }

    fn pattern(&self, predicate: Node) -> Pattern {
        let node =
            |place: usize, variable: algebra::Variable| self.0[place].as_ref().map_or(variable.into(), Node::from);
        let quad = |graph| {
            Pattern::Quad(algebra::Quad::published(node(0, SUBJECT), predicate.clone(), node(2, OBJECT), graph))
        };
        match &self.0[3] {
            Some(Term::NamedNode(graph)) if graph == DEFAULT_GRAPH => quad(algebra::Graph::Default),
            Some(_) => quad(algebra::Graph::Named(node(3, GRAPH))),
            None => Pattern::union([quad(algebra::Graph::Default), quad(algebra::Graph::Named(GRAPH.into()))]),
        }
    }

    /// `address` is the fragment's, without a cursor.
    pub fn fragment(&self, request: &mut Request<'_>, after: Option<&str>, address: &NamedNode) -> Result<Fragment> {
        let (base, size) = (request.publication.base().clone(), request.publication.config().server.page_size.get());
        let [subject, predicate, object, graph] = self.0.each_ref().map(Option::as_ref);
        let graph = graph.filter(|graph| !matches!(graph, Term::NamedNode(iri) if iri == DEFAULT_GRAPH));
        let quads_of = |rows: Vec<paging::Row>, predicate| {
            rows.iter()
                .filter_map(|row| paging::quad(row, [subject, predicate, object, graph]))
                .map(|quad| skolemised(quad, &base))
                .collect::<Vec<_>>()
        };
        let any = algebra::Quad::published(
            subject.map_or(SUBJECT.into(), Node::from),
            predicate.map_or(PREDICATE.into(), Node::from),
            object.map_or(OBJECT.into(), Node::from),
            algebra::Graph::All,
        );
        if subject.is_some() {
            let job = request.prepare(select(self.pattern(any.predicate)), false)?;
            let mut quads = quads_of(request.rows(&job)?, predicate);
            quads.sort_by_cached_key(ToString::to_string);
            return Ok(Fragment { count: quads.len() as u64, quads, next: None });
        }
        let mut properties = request.predicates(&any);
        if let Some(predicate) = predicate {
            properties = Vec::from_iter(if let (Term::NamedNode(iri), false) = (predicate, properties.is_empty()) {
                Some(Some(iri.clone()))
            } else {
                None
            });
        }
        let (start, mut cursor) = read_cursor(after, &properties, &base)?;
        let (mut quads, mut next, fixed) = (Vec::new(), None, properties.clone());
        for (count, property) in properties[start..].iter().enumerate() {
            if quads.len() >= size || count == MOST_PROPERTIES {
                next = Some(paging::write_predicate(property.as_ref(), &base));
                break;
            }
            let (pattern, room, given) = (
                with_predicate(property.as_ref(), |predicate| self.pattern(predicate)),
                size - quads.len(),
                property.clone().map(Term::from),
            );
            let job = request.prepare(select(paging::page(pattern.clone(), cursor.take().as_ref(), room)), false)?;
            let mut rows = request.rows(&job)?;
            let last = paging::cut(&mut rows, room, |subject| paging::of_subject(request, pattern, subject))?;
            let found = rows
                .iter()
                .filter_map(|row| paging::quad(row, [None, given.as_ref(), object, graph]))
                .map(|quad| skolemised(quad, &base));
            // A loaded triple with a property that has its own turn was given then.
            quads.extend(found.filter(|quad| property.is_some() || !fixed.contains(&Some(quad.predicate.clone()))));
            if let Some(last) = last {
                next = Some(format!(
                    "{} {}",
                    paging::write_predicate(property.as_ref(), &base),
                    paging::write_node(&last, &base)
                ));
                break;
            }
        }
        let count = if after.is_none() && next.is_none() {
            quads.len() as u64
        } else {
            estimate(request, &any).max(size as u64 + 1)
        };
        Ok(Fragment { quads, count, next: next.map(|cursor| paging::with_parameters(address, [("after", cursor)])) })
    }
}

fn read_cursor(after: Option<&str>, properties: &[Option<NamedNode>], base: &Base) -> Result<(usize, Option<Term>)> {
    let Some(after) = after else { return Ok((0, None)) };
    let (property, subject) =
        after.split_once(' ').map_or((after, None), |(property, subject)| (property, Some(subject)));
    let property = paging::read_predicate(property, "after", base)?;
    let start = properties
        .iter()
        .position(|other| *other == property)
        .ok_or_else(|| Error::BadRequest("the parameter after does not belong to this fragment".into()))?;
    Ok((start, subject.map(|subject| paging::read_node(subject, "after", base)).transpose()?))
}

fn read_term(text: &str, base: &Base) -> Option<Term> {
    let iri = |text: &str| {
        NamedNode::new(text.strip_prefix('<').and_then(|text| text.strip_suffix('>')).unwrap_or(text)).ok()
    };
    let Some(quoted) = text.strip_prefix('"') else {
        let iri = iri(text)?;
        return Some(
            base.relative(iri.as_str())
                .and_then(|path| BlankNode::new(path.strip_prefix(SKOLEM)?).ok())
                .map_or_else(|| iri.clone().into(), Term::from),
        );
    };
    let (value, tag) = quoted.rsplit_once('"')?;
    Some(Term::from(match (tag.strip_prefix('@'), tag.strip_prefix("^^")) {
        (Some(language), _) => Literal::new_language_tagged_literal(value, language).ok()?,
        (_, Some(datatype)) => Literal::new_typed_literal(value, iri(datatype)?),
        _ => tag.is_empty().then(|| value.into())?,
    }))
}

/// A client joins pages by their terms, which it cannot do with blank nodes.
fn skolemised(mut quad: Quad, base: &Base) -> Quad {
    let named = |blank: &BlankNode| base.join(&format!("{SKOLEM}{}", blank.as_str()));
    if let NamedOrBlankNode::BlankNode(blank) = &quad.subject {
        quad.subject = named(blank).into();
    }
    if let Term::BlankNode(blank) = &quad.object {
        quad.object = named(blank).into();
    }
    if let GraphName::BlankNode(blank) = &quad.graph_name {
        quad.graph_name = named(blank).into();
    }
    quad
}

/// The sizes of the tables that may match, from the catalogue. A given object that is not a class selects a tenth.
fn estimate(request: &Request<'_>, pattern: &algebra::Quad) -> u64 {
    let rows =
        |scan: &Scan| if let Source::Table(table) = &scan.source { table.definition.estimated_rows } else { None };
    let each = request.planner().candidates(pattern).into_iter().map(|(view, triple)| {
        let all = view.block.scans.iter().filter_map(rows).max().unwrap_or(UNKNOWN_ROWS);
        if pattern.object.term().is_some() && triple.fixed_class().is_none() { all / 10 } else { all }
    });
    each.sum()
}

impl Fragment {
    /// `page` is the address that was asked for. With `apart`, what is said about the fragment is in a graph of its own.
    pub fn graph(&self, publication: &Publication, page: &NamedNode, apart: bool) -> Graph {
        let (mut graph, dataset) = (Graph::default(), publication.base().join("-/fragments#dataset"));
        let (name, form) = (
            NamedNode::new_unchecked(format!("{}#metadata", page.as_str())),
            publication.base().join("-/fragments#form"),
        );
        let (count, mappings) = (
            Literal::new_typed_literal(self.count.to_string(), xsd::INTEGER),
            POSITIONS.map(|position| publication.base().join(&format!("-/fragments#{position}"))),
        );
        graph.about(name.clone()).has(FOAF, "primaryTopic", page.clone());
        graph
            .about(dataset.clone())
            .is_a(VOID, "Dataset")
            .is_a(HYDRA, "Collection")
            .has(VOID, "subset", page.clone())
            .has(HYDRA, "search", form.clone())
            .has(SERVICE, "defaultGraph", iri(DEFAULT_GRAPH, ""));
        graph
            .about(form)
            .has(
                HYDRA,
                "template",
                Literal::from(format!("{}-/fragments{{?{}}}", publication.base().as_str(), POSITIONS.join(","))),
            )
            .has(HYDRA, "variableRepresentation", iri(HYDRA, "ExplicitRepresentation"))
            .has_all(HYDRA, "mapping", mappings.clone());
        for (mapping, position) in mappings.into_iter().zip(POSITIONS) {
            graph.about(mapping).has(HYDRA, "variable", Literal::from(position)).has(
                HYDRA,
                "property",
                iri(if position == "graph" { SERVICE } else { RDF }, position),
            );
        }
        graph
            .about(page.clone())
            .is_a(HYDRA, "PartialCollectionView")
            .has(DCTERMS, "source", dataset)
            .has(HYDRA, "totalItems", count.clone())
            .has(VOID, "triples", count)
            .has(HYDRA, "itemsPerPage", Literal::from(publication.config().server.page_size.get() as i64))
            .has_all(HYDRA, "next", self.next.clone());
        graph.quads.iter_mut().filter(|_| apart).for_each(|quad| quad.graph_name = name.clone().into());
        graph.quads.extend(self.quads.iter().cloned());
        graph
    }
}
