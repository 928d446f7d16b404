//! Columns that hold whole IRIs, such as home pages.
//!
//! Any of them could name one of the site's own resources, so finding the links to a resource reads all of its rows,
//! unless it has an index. While a survey has shown that none does, plans can leave those columns out.

use std::sync::Arc;

use super::mapping::{Triple, View};
use super::relational::{Block, Source};
use super::scalar::{Operation, Scalar};
use super::shape::{Binding, Shape};
use super::template::{Piece, SCHEME, Spelling, Template};
use crate::database::{Kind, Origin};

impl View {
    /// The view as it is if its columns hold no IRI that starts with `base`, and for each, whether it does.
    pub fn with_foreign_iris(&self, base: &str) -> (Self, Vec<Scalar>) {
        let mut surveys: Vec<Scalar> = Vec::new();
        let mut marked = |binding: &Binding| {
            let mut binding = binding.clone();
            for case in &mut binding.cases {
                let Some((shape, survey)) = self.foreign(&case.shape, base) else { continue };
                case.shape = shape;
                surveys.extend(Some(survey).filter(|new| surveys.iter().all(|known| known != new)));
            }
            binding
        };
        let triple = |triple: &Triple| {
            let graph = triple.graph.as_ref().map(&mut marked);
            Triple::new(&marked(&triple.subject), &triple.predicate, &marked(&triple.object), graph.as_ref())
        };
        let triples = self.triples.iter().map(triple).collect();
        (
            Self { block: self.block.clone(), triples, provenance: self.provenance.clone(), aliases: self.aliases },
            surveys,
        )
    }

    fn foreign(&self, shape: &Shape, base: &str) -> Option<(Shape, Scalar)> {
        let Shape::Iri(template) = shape else { return None };
        let [Piece::Field(field, Spelling::Reference(reference))] = template.pieces() else { return None };
        let column = field.scalar.as_column().filter(|_| field.kind() == Kind::Text && !field.data_type.is_mixed())?;
        let scan = self.block.all_scans().into_iter().find(|scan| scan.alias == column.alias)?;
        let Source::Table(table) = &scan.source else { return None };
        // PostgreSQL and SQLite tell when no row has changed, but only of the rows that they store themselves.
        let is_stored = table.definition.row_address.is_some() && table.definition.origin != Origin::View;
        if !is_stored || table.definition.indexed.contains(&column.index) {
            return None;
        }
        let is_relative = Scalar::apply(Operation::Matches(SCHEME.into()), [field.value()]).negation();
        let is_own = Scalar::apply(Operation::Starts, [field.value(), Scalar::text(base)]);
        let block = Block {
            conditions: vec![field.is_present(), Scalar::or([is_relative, is_own])],
            ..Block::of(scan.alias, scan.source.clone())
        };
        let mut reference = reference.clone();
        Arc::make_mut(&mut reference).apart_from = Some(base.into());
        let shape = Shape::Iri(Template::from_iter([Piece::Field(field.clone(), Spelling::Reference(reference))]));
        Some((shape, Scalar::Exists(block.into())))
    }
}
