//! A rule's body, planned once, as views.

use oxrdf::Term;

use super::mapping::{POSITIONS, Provenance, Triple, View};
use super::optimise::facts::Facts;
use super::optimise::keys::{determined, is_to_one};
use super::planner::{Attempt, Context, Planner, Unsupported};
use super::relational::{Block, Scan, Source};
use super::scalar::{Column, Field, Operation, Scalar};
use super::shape::{Arm, Binding, Shape};
use super::template::{Piece, Spelling, Template};
use crate::database::Kind;
use crate::error::Result;
use crate::sparql::algebra::{Node, Pattern, Quad};

impl Planner<'_> {
    /// One view for each arm of `body`; none if it needs the residual. `label` starts the template's blank node labels.
    pub fn views(&self, body: &Pattern, template: &[Quad], label: &str, salt: &str) -> Result<Option<Vec<View>>> {
        let has_blanks = template.iter().flat_map(Quad::nodes).any(|node| node.term().is_some_and(Term::is_blank_node));
        let plan =
            self.pattern(body, &Context::new(template.iter().flat_map(Quad::variables).collect(), !has_blanks))?;
        let view = |(number, arm): (usize, Arm)| {
            let solution = if has_blanks { self.row_identity(&arm.block)? } else { Vec::new() };
            let term = |node: &Node| match node {
                Node::Variable(variable) => arm.binding(*variable).clone(),
                Node::Term(Term::BlankNode(blank)) => {
                    let prefix = Piece::Fixed(format!("{label}{}a{number}x", blank.as_str()).into());
                    Binding::always(Shape::blank(
                        [prefix]
                            .into_iter()
                            .chain(
                                solution.iter().map(|field| Piece::Field(field.clone(), Spelling::Hashed(salt.into()))),
                            )
                            .collect(),
                    ))
                }
                Node::Term(term) => Binding::constant(term.clone()),
            };
            let triple = |quad: &Quad| {
                Triple::new(
                    &term(&quad.subject),
                    &term(&quad.predicate),
                    &term(&quad.object),
                    quad.graph.node().map(term).as_ref(),
                )
            };
            Ok(View {
                triples: template.iter().map(triple).collect(),
                block: arm.block.clone(),
                provenance: Provenance::Rule,
                aliases: self.aliases(0).0,
            })
        };
        Ok(self.arms_of(&plan).and_then(|arms| arms.into_iter().enumerate().map(view).collect()).ok())
    }

    /// Moves a triple into the first view if its own view's join proves needless, so that the two can share a scan.
    pub fn with_joins_folded(&self, mut views: Vec<View>) -> Vec<View> {
        let Some((first, others)) = views.split_first_mut() else { return views };
        for view in others {
            for triple in std::mem::take(&mut view.triples) {
                let mut arm = view.arm(&triple);
                self.tidy(&mut arm);
                if arm.block.scans == first.block.scans && arm.block.optionals.is_empty() {
                    let [subject, predicate, object, graph] = POSITIONS.map(|position| arm.binding(position));
                    first.triples.push(Triple::new(
                        subject,
                        predicate,
                        &object.provided(&Scalar::and(arm.block.conditions.clone())),
                        triple.graph.as_ref().and(Some(graph)),
                    ));
                } else {
                    view.triples.push(triple);
                }
            }
        }
        views
    }

    /// Fields that are never NULL and that tell the block's rows apart.
    fn row_identity(&self, block: &Block) -> Attempt<Vec<Field>> {
        let facts = Facts::default().with(block, &block.conditions);
        let mut identity: Vec<Field> = Vec::new();
        for scan in &block.scans {
            if !determined(block, identity.iter().filter_map(|field| field.scalar.as_column()).collect())
                .contains(&scan.alias)
            {
                let is_whole =
                    |key: &&Vec<usize>| key.iter().all(|&index| facts.is_not_null(Column { alias: scan.alias, index }));
                identity.extend(
                    scan.source
                        .keys()
                        .iter()
                        .find(is_whole)
                        .ok_or(Unsupported)?
                        .iter()
                        .map(|&index| field(scan, index))
                        .collect::<Attempt<Vec<_>>>()?,
                );
            }
        }
        for optional in block.optionals.iter().filter(|optional| !is_to_one(optional)) {
            for field in self.row_identity(optional)? {
                let marked = Template::from_iter([Piece::Fixed("+".into()), Piece::Field(field, Spelling::Plain)]);
                identity.push(Field::computed(
                    Kind::Text,
                    Scalar::apply(Operation::Coalesce, [self.text(&marked)?, Scalar::text("")]),
                ));
            }
        }
        Ok(identity)
    }
}

fn field(scan: &Scan, index: usize) -> Attempt<Field> {
    match &scan.source {
        Source::Table(table) => Ok(table.field(scan.alias, index)),
        Source::Derived(derived) => {
            Ok(Field { scalar: Scalar::column(scan.alias, index), data_type: derived.types[index].clone() })
        }
        _ => Err(Unsupported),
    }
}
