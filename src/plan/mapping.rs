//! What triple patterns are matched against: views, each a set of rows and the triples that a row gives.
//!
//! A table, the quad table, a rule and an R2RML triples map are all views, so all share one planner.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Bound;
use std::sync::{Arc, OnceLock};

use foldhash::HashMap;
use oxrdf::vocab::rdf;
use oxrdf::{NamedNode, NamedNodeRef, Term};

use super::relational::Block;
use super::shape::{Arm, Binding, Shape};
use super::template::Template;
use crate::sparql::algebra::Variable;

/// The variables under which an arm binds a triple's subject, predicate, object and graph.
pub const POSITIONS: [Variable; 4] = [Variable(0), Variable(1), Variable(2), Variable(3)];

#[derive(Debug)]
pub struct View {
    pub block: Block,
    pub triples: Vec<Triple>,
    pub provenance: Provenance,
    /// All of its aliases are below this number.
    pub aliases: u32,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Provenance {
    /// Gives each triple once.
    Table,
    /// Gives each quad once. If it is known to use no table's vocabulary: the base that this starts with.
    Quads {
        apart_from: Option<String>,
    },
    Rule,
}

/// Given by the rows in which all of its terms are bound.
#[derive(Debug)]
pub struct Triple {
    pub subject: Binding,
    pub predicate: Binding,
    pub object: Binding,
    /// None for the default graph.
    pub graph: Option<Binding>,
    /// The view cut down to this triple, and whether that is free of duplicates.
    pub(super) lean: OnceLock<(Arm, bool)>,
}

impl Triple {
    pub fn new(subject: &Binding, predicate: &Binding, object: &Binding, graph: Option<&Binding>) -> Self {
        Self {
            subject: subject.only(|shape| !shape.is_literal()),
            predicate: predicate.only(Shape::is_iri),
            object: object.clone(),
            graph: graph.map(|graph| graph.only(|shape| !shape.is_literal())),
            lean: OnceLock::new(),
        }
    }

    pub fn terms(&self) -> impl Iterator<Item = &Binding> {
        [&self.subject, &self.predicate, &self.object].into_iter().chain(&self.graph)
    }

    pub fn is_possible(&self) -> bool {
        self.terms().all(|term| !term.cases.is_empty())
    }

    pub fn fixed_predicate(&self) -> Option<&NamedNode> {
        fixed_iri(&self.predicate)
    }

    /// The class that it puts its subject in, if that is always the same.
    pub fn fixed_class(&self) -> Option<&NamedNode> {
        fixed_iri(&self.object).filter(|_| self.fixed_predicate().is_some_and(|predicate| *predicate == rdf::TYPE))
    }
}

fn fixed_iri(binding: &Binding) -> Option<&NamedNode> {
    match binding.cases.as_slice() {
        [case] => case.shape.constant().and_then(|term| if let Term::NamedNode(iri) = term { Some(iri) } else { None }),
        _ => None,
    }
}

/// The shape itself, or its datatype.
fn constant_iri(shape: &Shape) -> Option<&str> {
    match shape {
        Shape::Constant(Term::NamedNode(iri)) => Some(iri.as_str()),
        Shape::Constant(Term::Literal(literal)) => Some(literal.datatype().as_str()),
        Shape::Literal(literal) => literal.datatype.as_fixed(),
        _ => None,
    }
}

impl View {
    pub(super) fn arm(&self, triple: &Triple) -> Arm {
        let mut arm =
            Arm { block: self.block.clone(), bindings: POSITIONS.into_iter().zip(triple.terms().cloned()).collect() };
        POSITIONS.into_iter().take(arm.bindings.len()).for_each(|position| arm.require_bound(position));
        arm
    }
}

/// One triple of one view.
pub(super) struct Entry {
    pub view: Arc<View>,
    place: usize,
    /// The earlier entries that may give the same triple.
    pub rivals: OnceLock<Vec<usize>>,
}

impl Entry {
    pub fn triple(&self) -> &Triple {
        &self.view.triples[self.place]
    }
}

#[derive(Default)]
pub struct Mapping {
    pub(super) entries: Vec<Entry>,
    by_predicate: HashMap<String, Vec<usize>>,
    any_predicate: Vec<usize>,
    /// The IRIs that the mapping spells out.
    constants: BTreeSet<String>,
    /// One shape for each IRI template, by its prefix.
    templates: BTreeMap<String, Vec<Template>>,
}

impl Mapping {
    pub fn new(views: impl IntoIterator<Item = Arc<View>>) -> Self {
        let mut mapping = Self::default();
        for view in views {
            for (place, triple) in view.triples.iter().enumerate().filter(|(_, triple)| triple.is_possible()) {
                let list = match triple.fixed_predicate() {
                    Some(predicate) => mapping.by_predicate.entry(predicate.as_str().into()).or_default(),
                    None => &mut mapping.any_predicate,
                };
                list.push(mapping.entries.len());
                mapping.entries.push(Entry { view: Arc::clone(&view), place, rivals: OnceLock::new() });
                for case in triple.terms().flat_map(|term| &term.cases) {
                    mapping.constants.extend(constant_iri(&case.shape).map(String::from));
                    let Shape::Iri(template) = &case.shape else { continue };
                    let known = mapping.templates.entry(template.prefix().into()).or_default();
                    if !known.iter().any(|known| known.is_like(template)) {
                        known.push(template.clone());
                    }
                }
            }
        }
        mapping
    }

    pub fn views(&self) -> impl Iterator<Item = &View> {
        self.entries.chunk_by(|a, b| Arc::ptr_eq(&a.view, &b.view)).map(|entries| &*entries[0].view)
    }

    pub fn triples(&self) -> impl Iterator<Item = (&View, &Triple)> {
        self.entries.iter().map(|entry| (&*entry.view, entry.triple()))
    }

    /// The templates whose prefix, which is not empty, `iri` starts with. The longest come first.
    pub(super) fn templates_for<'a>(&'a self, iri: &'a str) -> impl Iterator<Item = &'a Template> {
        let mut rest = iri;
        let lists = std::iter::from_fn(move || {
            loop {
                // No longer prefix can lie between the nearest key and the text, so what they share is looked up next.
                let (prefix, known) = self
                    .templates
                    .range::<str, _>((
                        Bound::Excluded(""),
                        Bound::Included(Some(rest).filter(|rest| !rest.is_empty())?),
                    ))
                    .next_back()?;
                let shared = prefix.bytes().zip(rest.bytes()).take_while(|(a, b)| a == b).count();
                rest = &rest[..rest.floor_char_boundary(shared.min(prefix.len() - 1))];
                if shared == prefix.len() {
                    return Some(known);
                }
            }
        });
        lists.flatten()
    }

    /// The fragments that IRIs of `document` have by a constant or by a template's fixed end.
    pub fn fixed_fragments(&self, document: &str) -> Vec<String> {
        let start = format!("{document}#");
        let constants = self.constants.range(start.clone()..).map_while(|iri| iri.strip_prefix(&start));
        let ends = self.templates_for(document).filter_map(|known| Some(known.suffix().split_once('#')?.1));
        constants.chain(ends).map(String::from).collect::<BTreeSet<_>>().into_iter().collect()
    }

    /// Whether a template with a fixed start could give it.
    pub fn may_spell(&self, iri: &NamedNode) -> bool {
        self.templates_for(iri.as_str()).any(|known| known.splits(iri.as_str()).is_none_or(|splits| !splits.is_empty()))
    }

    pub fn is_constant(&self, iri: &NamedNode) -> bool {
        self.by_predicate.contains_key(iri.as_str()) || self.constants.contains(iri.as_str())
    }

    /// The numbers of the entries that may have this predicate, or with none, of all. In rising order.
    pub(super) fn with_predicate(&self, predicate: Option<NamedNodeRef<'_>>) -> Vec<usize> {
        let Some(predicate) = predicate else { return (0..self.entries.len()).collect() };
        let mut numbers =
            [self.by_predicate.get(predicate.as_str()).map_or(&[][..], Vec::as_slice), &self.any_predicate].concat();
        numbers.sort_unstable();
        numbers
    }
}
