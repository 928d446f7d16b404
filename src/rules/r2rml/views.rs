//! Triples maps as views.

use std::sync::Arc;

use oxrdf::Term;
use oxrdf::vocab::rdf;

use super::logical_table::{Relation, Tables};
use super::{Mapping, ObjectMap, Segment, TermMap, TermType, TriplesMap};
use crate::error::Result;
use crate::plan::relational::{Block, Source};
use crate::plan::scalar::{Alias, Field, Scalar};
use crate::plan::{Binding, Completion, Piece, Planner, Provenance, Shape, Spelling, Template, Triple, View};
use crate::stem::{w3c_field, w3c_literal};
use crate::vocabulary::R2RML;
use crate::xsd::escape::Escape;

type Checked<T> = Result<T, String>;

/// One row of a logical table.
#[derive(Clone, Copy)]
struct Row<'a> {
    relation: &'a Relation,
    alias: Alias,
    base: &'a str,
    planner: &'a Planner<'a>,
}

impl Mapping {
    /// `planner` is asked only how columns compare and are spelt.
    pub fn views(&self, tables: &Tables, base: &str, planner: &Planner<'_>) -> Result<Vec<View>> {
        let mut views = Vec::new();
        for map in &self.maps {
            let row = Row { relation: tables.of(&map.table), alias: Alias(0), base, planner };
            views.extend(self.views_of(map, row, tables).map_err(|cause| map.invalid(cause))?);
        }
        Ok(views)
    }

    /// One view for what a row gives by itself, and one for each join.
    fn views_of(&self, map: &TriplesMap, row: Row<'_>, tables: &Tables) -> Checked<Vec<View>> {
        let view = |block| View { block, triples: Vec::new(), provenance: Provenance::Rule, aliases: 2 };
        let (mut views, subject) = (vec![view(row.scan())], row.term(&map.subject)?);
        for graph in row.graphs(&map.graphs, &[])? {
            let typed = |class: &oxrdf::NamedNode| {
                Triple::new(&subject, &Binding::constant(rdf::TYPE), &Binding::constant(class.clone()), graph.as_ref())
            };
            views[0].triples.extend(map.classes.iter().map(typed));
        }
        for pairs in &map.predicate_objects {
            let graphs = row.graphs(&map.graphs, &pairs.graphs)?;
            for object in &pairs.objects {
                let (place, object) = match object {
                    ObjectMap::Term(term) => (0, row.term(term)?),
                    ObjectMap::Reference(parent, conditions) => {
                        let parent = &self.maps[*parent];
                        let other = Row {
                            relation: tables.of(&parent.table),
                            alias: Alias(u32::from(!conditions.is_empty())),
                            ..row
                        };
                        if !conditions.is_empty() {
                            views.push(view(row.joined(other, conditions)?));
                        } else if !Arc::ptr_eq(&row.relation.table, &other.relation.table) {
                            return Err(
                                "an rr:parentTriplesMap with another logical table needs an rr:joinCondition".into()
                            );
                        }
                        (if conditions.is_empty() { 0 } else { views.len() - 1 }, other.term(&parent.subject)?)
                    }
                };
                for predicate in &pairs.predicates {
                    let predicate = row.term(predicate)?;
                    views[place]
                        .triples
                        .extend(graphs.iter().map(|graph| Triple::new(&subject, &predicate, &object, graph.as_ref())));
                }
            }
        }
        Ok(row.planner.with_joins_folded(views))
    }
}

impl Row<'_> {
    fn scan(self) -> Block {
        Block::of(self.alias, Source::Table(Arc::clone(&self.relation.table)))
    }

    fn field(self, column: &str) -> Checked<Field> {
        Ok(self.relation.table.field(self.alias, self.relation.column(column)?))
    }

    fn joined(self, parent: Self, conditions: &[(String, String)]) -> Checked<Block> {
        let mut block = self.scan();
        block.absorb(parent.scan());
        for (child_column, parent_column) in conditions {
            let equal = self.planner.refers(&self.field(child_column)?, &parent.field(parent_column)?);
            block.require(
                &equal.map_err(|_| format!("the columns {child_column} and {parent_column} cannot be compared"))?,
            );
        }
        Ok(block)
    }

    /// None is the default graph.
    fn graphs(self, of_subject: &[TermMap], own: &[TermMap]) -> Checked<Vec<Option<Binding>>> {
        let is_default = |map: &TermMap| matches!(map, TermMap::Constant(Term::NamedNode(iri)) if iri.as_str().strip_prefix(R2RML) == Some("defaultGraph"));
        let mut graphs = Vec::new();
        for map in of_subject.iter().chain(own) {
            let graph = if is_default(map) { None } else { Some(self.term(map)?) };
            graphs.extend(Some(graph).filter(|graph| !graphs.contains(graph)));
        }
        Ok(if graphs.is_empty() { vec![None] } else { graphs })
    }

    fn term(self, map: &TermMap) -> Checked<Binding> {
        let (segments, term_type) = match map {
            TermMap::Constant(term) => return Ok(Binding::constant(term.clone())),
            TermMap::Column(name, term_type) => (&[Segment::Column(name.clone())][..], term_type),
            TermMap::Template(segments, term_type) => (&segments[..], term_type),
        };
        let (escape, mut pieces, mut present) =
            (matches!(term_type, TermType::BlankNode).then_some(Escape::Label), Vec::new(), Vec::new());
        for segment in segments {
            pieces.push(match segment {
                Segment::Text(text) => {
                    Piece::Fixed(escape.map_or_else(|| text.clone(), |escape| escape.apply(text)).into())
                }
                Segment::Column(name) => {
                    let field = self.field(name)?;
                    present.push(field.is_present());
                    let escape = escape
                        .or(matches!((map, term_type), (TermMap::Template(..), TermType::Iri)).then_some(Escape::Iri));
                    Piece::Field(w3c_field(field), escape.map_or(Spelling::Plain, Spelling::Escaped))
                }
            });
        }
        let text = Template::from_iter(pieces);
        let shape = match (term_type, map) {
            (TermType::Iri, _) => self.iri(text)?,
            (TermType::BlankNode, _) => Shape::blank(prefixed("m", &text)),
            (TermType::Natural, TermMap::Column(name, _)) => w3c_literal(self.field(name)?),
            (TermType::Natural, _) => Shape::string(text),
            (TermType::Tagged(language), _) => Shape::tagged(text, Template::fixed(language)),
            (TermType::Typed(datatype), _) => Shape::typed(text, datatype.as_ref()).validated(),
        };
        Ok(Binding::when(Scalar::and(present), shape))
    }

    /// An IRI that is not absolute is put after the base. Escaped values hold no colon, so mostly the fixed parts tell.
    fn iri(self, text: Template) -> Checked<Shape> {
        let sample = text.sketch().replace("{}", "0");
        if text.as_plain().is_some() || sample.contains(':') && !text.prefix().contains([':', '/', '#', '?']) {
            let field = text
                .as_plain()
                .cloned()
                .map_or_else(|| self.planner.text_field(&text), Ok)
                .map_err(|_| format!("the IRI template {} must start with its scheme", text.sketch()))?;
            return Ok(Shape::Iri(Template::reference(field, self.base, Completion::Prefixed)));
        }
        let iri = if oxiri::Iri::parse(sample.as_str()).is_ok() { text } else { prefixed(self.base, &text) };
        oxiri::Iri::parse(iri.sketch().replace("{}", "0"))
            .map_err(|error| format!("the template {} gives no valid IRI: {error}", iri.sketch()))?;
        Ok(Shape::iri(iri))
    }
}

fn prefixed(prefix: &str, text: &Template) -> Template {
    [Piece::Fixed(prefix.into())].into_iter().chain(text.pieces().iter().cloned()).collect()
}
