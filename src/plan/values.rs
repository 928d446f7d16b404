//! `VALUES`, as a table of keys and raw values that an index can be joined with.

use std::collections::HashMap;

use oxrdf::{NamedNode, Term};

use super::layout::form_of;
use super::planner::{Context, Planner};
use super::scalar::{Field, TRUE};
use super::shape::{Arm, Binding, Shape, datatype};
use super::template::Template;
use super::tree::Plan;
use crate::database::Kind;
use crate::sparql::algebra::Values;

/// Up to this many rows stay arms of their own, whose constants prune what they are joined with.
const MOST_SEPARATE_ROWS: usize = 4;

impl Planner<'_> {
    pub(super) fn values(&self, values: &Values, context: &Context<'_>) -> Plan {
        let arm = |row: &[Option<Term>], binding: &dyn Fn(&Term) -> Binding| {
            let cells = values.variables.iter().zip(row).filter(|(variable, _)| context.wanted.contains(variable));
            Arm {
                bindings: cells.filter_map(|(&variable, term)| Some((variable, binding(term.as_ref()?)))).collect(),
                ..Arm::default()
            }
        };
        if values.rows.len() <= MOST_SEPARATE_ROWS {
            return values.rows.iter().map(|row| arm(row, &|term| self.constant(term))).collect::<Vec<_>>().into();
        }
        let (mut tables, mut places) = (Vec::<Vec<Arm>>::new(), HashMap::new());
        for row in &values.rows {
            let arm = arm(row, &|term| {
                Binding::always(self.lifted.get(term).cloned().unwrap_or_else(|| self.recognised(term)))
            });
            let forms: Vec<_> =
                arm.bindings.iter().map(|(&variable, binding)| (variable, binding.shape().map(form_of))).collect();
            let place = *places.entry(forms).or_insert(tables.len());
            tables.resize_with(tables.len().max(place + 1), Vec::new);
            tables[place].push(arm);
        }
        let table = |rows: Vec<Arm>| {
            if rows.len() == 1 { rows } else { self.united(rows.clone(), false).map_or(rows, |table| vec![table]) }
        };
        tables.into_iter().flat_map(table).collect::<Vec<_>>().into()
    }

    /// `term` is `iri`.
    pub(super) fn in_template(&self, iri: &NamedNode, term: &Term) -> Option<Shape> {
        let mut templates = self.layers.published.templates_for(iri.as_str());
        templates.find_map(|template| self.instance_of(&Shape::Iri(template.clone()), term))
    }

    /// The term as a shape over parameters, in the form that the mapping gives such terms where there is one.
    pub(super) fn recognised(&self, term: &Term) -> Shape {
        let text = || Template::plain(Field::computed(Kind::Text, TRUE));
        let mapping = self.layers.published;
        let shape = match term {
            Term::NamedNode(iri) if mapping.is_constant(iri) => None,
            Term::NamedNode(iri) => self.in_template(iri, term).or_else(|| self.instance_of(&Shape::Iri(text()), term)),
            Term::BlankNode(_) => self.instance_of(&Shape::Blank(text()), term),
            Term::Literal(literal) => {
                let mut natural = Kind::ALL
                    .into_iter()
                    .filter(|&kind| datatype(kind) == literal.datatype())
                    .map(|kind| Shape::computed(kind, TRUE));
                let tagged = literal.language().map(|language| Shape::tagged(text(), Template::fixed(language)));
                natural.find_map(|shape| self.instance_of(&shape, term)).or_else(|| self.instance_of(&tagged?, term))
            }
        };
        shape.unwrap_or_else(|| Shape::Constant(term.clone()))
    }
}
