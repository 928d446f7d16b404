//! The names that pages show for resources.
//!
//! A statement that finds links reads their labels too, where each costs one look-up by key. One more fetches the rest.

use std::collections::BTreeSet;

use foldhash::{HashMap, HashMapExt};
use oxrdf::{LiteralRef, NamedNode, NamedNodeRef, Quad, Term, TermRef};

use super::overview::Overview;
use super::paging::{self, OBJECT, PREDICATE, SUBJECT, select};
use crate::error::Result;
use crate::query::{Publication, Request, Terms};
use crate::sparql::algebra::{self, Expression, Form, Graph, LookUp, Pattern, Query, Variable};
use crate::stem::StemTable;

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

/// By default, none are wanted.
#[derive(Default)]
pub struct Labels {
    are_wanted: bool,
    /// None for a resource that is known to have no label.
    known: HashMap<String, Option<String>>,
}

impl Labels {
    pub fn new(are_wanted: bool) -> Self {
        Self { are_wanted, ..Self::default() }
    }

    /// For the name of a query that `select` makes.
    pub fn suffix(&self) -> &'static str {
        if self.are_wanted { " with labels" } else { "" }
    }

    /// As `paging::select`, with more columns for `note` to read the labels of `node` from.
    pub fn select(&self, request: &Request<'_>, pattern: Pattern, node: Variable) -> Query {
        let mut query = select(pattern);
        // The look-up would not see the triples of a rule that is no view.
        if !self.are_wanted || !request.unplanned_rules().is_empty() {
            return query;
        }
        let mut predicates = PROPERTIES.map(|property| vec![NamedNode::new_unchecked(property)]).to_vec();
        for table in request.publication.stem.tables.iter().filter(|_| request.publication.shows_stem()) {
            for (place, property) in (PROPERTIES.len()..).zip(naming_properties(table)) {
                predicates.resize(predicates.len().max(place + 1), Vec::new());
                predicates[place].push(property.clone());
            }
        }
        let found = query.variables.named("labelled");
        let objects = predicates.into_iter().map(|predicates| (query.variables.fresh("label"), predicates)).collect();
        Query {
            form: Form::Select((0..query.variables.count()).map(Variable).collect()),
            pattern: Pattern::LookUp(query.pattern.into(), LookUp { subject: node, objects, found }),
            variables: query.variables,
        }
    }

    /// Takes the label from a row of `select`, and gives the row as `paging::select` would.
    pub fn note<'r, 't>(&mut self, row: &'r Terms<'t>) -> &'r Terms<'t> {
        let (usual, more) = row.split_at(paging::COLUMNS);
        if let [Some(node), values @ ..] = more
            && !self.known.contains_key(key(*node))
        {
            self.known.insert(key(*node).into(), label(values.iter().map(|&value| literal(value?))));
        }
        usual
    }

    /// Adds those of the nodes of `quads` that are still unknown. `described` are the subjects whose triples are all there.
    pub fn complete<'a>(
        &mut self,
        request: &mut Request<'_>,
        overview: &Overview,
        quads: impl Iterator<Item = &'a Quad> + Clone,
        described: &[Term],
    ) -> Result<()> {
        let nodes = quads.clone().flat_map(|quad| [quad.subject.as_ref().into(), quad.object.as_ref()]);
        let iris: BTreeSet<_> = nodes
            .filter_map(|node| if let TermRef::NamedNode(iri) = node { Some(iri) } else { None })
            .filter(|&iri| {
                !self.known.contains_key(iri.as_str()) && described.iter().all(|own| own.as_ref() != iri.into())
            })
            .collect();
        let found = if iris.is_empty() { Vec::new() } else { fetch(request, overview, iris)? };
        let mut by_subject: HashMap<&str, Vec<&Quad>> = HashMap::new();
        for quad in found.iter().chain(quads.map(|quad| -> &Quad { quad })).filter(|quad| quad.object.is_literal()) {
            by_subject.entry(key(quad.subject.as_ref().into())).or_default().push(quad);
        }
        for (subject, quads) in by_subject {
            let columns = columns(&request.publication, subject).map(NamedNode::as_str);
            let values = PROPERTIES.into_iter().chain(columns).map(|property| best_value(&quads, property));
            self.known.insert(subject.into(), label(values));
        }
        Ok(())
    }

    pub fn of(&self, node: TermRef<'_>) -> Option<&str> {
        self.known.get(key(node))?.as_deref()
    }
}

/// The triples that may name the resources, by one statement.
fn fetch(request: &mut Request<'_>, overview: &Overview, iris: BTreeSet<NamedNodeRef<'_>>) -> Result<Vec<Quad>> {
    let of_tables: BTreeSet<_> = iris.iter().flat_map(|iri| columns(&request.publication, iri.as_str())).collect();
    let usual = PROPERTIES.map(NamedNodeRef::new_unchecked).into_iter().filter(|&property| overview.may_have(property));
    let properties: Vec<_> = usual.map(NamedNodeRef::into_owned).chain(of_tables.into_iter().cloned()).collect();
    let may_have_label = |iri: &NamedNode| {
        overview.has_open_iris
            || request.mapping().may_spell(iri)
            || overview.has_constant_subjects && request.mapping().is_constant(iri)
    };
    let wanted: Vec<_> = iris
        .into_iter()
        .map(NamedNodeRef::into_owned)
        .filter(may_have_label)
        .take(MOST_FETCHED)
        .map(Term::from)
        .collect();
    if wanted.is_empty() || properties.is_empty() {
        return Ok(Vec::new());
    }
    let name = properties.iter().fold(String::from("labels "), |name, property| name + property.as_str());
    let job = request.prepare_for(&name, &wanted, |terms| {
        let labelled = |property: &NamedNode| {
            Pattern::Quad(algebra::Quad::published(SUBJECT, property.clone(), OBJECT, Graph::All))
                .extend(PREDICATE, Expression::Constant(property.clone().into()))
        };
        select(Pattern::join([
            Pattern::one_of(SUBJECT, terms.iter().cloned()),
            Pattern::union(properties.iter().map(labelled)),
        ]))
    })?;
    Ok(request.rows(&job)?.iter().filter_map(|row| paging::quad(row, [None; 4])).collect())
}

/// No IRI is spelt like a blank node's label.
fn key(node: TermRef<'_>) -> &str {
    match node {
        TermRef::NamedNode(iri) => iri.as_str(),
        TermRef::BlankNode(blank) => blank.as_str(),
        TermRef::Literal(_) => "",
    }
}

fn literal(term: TermRef<'_>) -> Option<LiteralRef<'_>> {
    if let TermRef::Literal(literal) = term { Some(literal) } else { None }
}

/// The properties that name a row of the table that the IRI is in.
fn columns<'a>(publication: &'a Publication, iri: &str) -> impl Iterator<Item = &'a NamedNode> + use<'a> {
    let path =
        publication.base().relative(iri).and_then(|rest| rest.split_once('/')).filter(|_| publication.shows_stem());
    path.and_then(|(path, _)| publication.stem.table_at(path)).into_iter().flat_map(naming_properties)
}

fn naming_properties(table: &StemTable) -> impl Iterator<Item = &NamedNode> {
    let property = |&index| Some(&table.properties.iter().find(|property| property.columns == [index])?.iri);
    table.label_columns.iter().filter_map(property)
}

fn best_value<'a>(quads: &[&'a Quad], property: &str) -> Option<LiteralRef<'a>> {
    let literals =
        quads.iter().filter(|quad| quad.predicate == property).filter_map(|quad| literal(quad.object.as_ref()));
    literals
        .min_by_key(|literal| (literal.language().is_some_and(|language| !language.starts_with("en")), literal.value()))
}

/// `values` are those of `PROPERTIES`, and then those of the columns that name a row.
fn label<'a>(values: impl Iterator<Item = Option<LiteralRef<'a>>>) -> Option<String> {
    let mut texts = values.map(|value| Some(value?.value().trim()).filter(|text| !text.is_empty()));
    let usual = texts.by_ref().take(PROPERTIES.len()).flatten().next();
    let mut label = usual.map_or_else(|| texts.flatten().collect::<Vec<_>>().join(" "), String::from);
    if let Some((end, _)) = label.char_indices().nth(MOST_CHARACTERS) {
        label.replace_range(end.., "…");
    }
    Some(label).filter(|label| !label.is_empty())
}
