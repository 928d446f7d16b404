//! Lifts a constant out of a query, so that one plan serves every constant of its form.

use oxrdf::Term;

use super::optimise::add_in_64_bits::leaves_room;
use super::planner::Planner;
use super::scalar::{Scalar, Type};
use super::shape::Shape;
use crate::database::{ColumnType, Engine, Kind, Parameter, Storage, Value};

impl Planner<'_> {
    /// The term's shape over slots, whose values are added to `slots`. None if it has no such shape.
    pub fn lift(&self, term: &Term, slots: &mut Vec<Parameter>) -> Option<Shape> {
        let mut shape = match term {
            Term::NamedNode(iri) if self.layers.published.is_constant(iri) => return None,
            Term::NamedNode(iri) => self.in_template(iri, term)?,
            Term::Literal(literal) => {
                let uuid = Type::Stored(ColumnType::new(Kind::Text, Storage::Uuid).into());
                Some(self.recognised(term))
                    .filter(|shape| shape.constant().is_none() && self.parameter(&uuid, literal.value()).is_none())?
            }
            Term::BlankNode(_) => return None,
        };
        let mut values = Vec::new();
        for field in shape.fields_mut() {
            let Scalar::Parameter(parameter) = &field.scalar else { return None };
            // A dialect writes a number that is too long for the engine's own types in a way of its own.
            let is_ordinary = match (field.kind(), &parameter.1) {
                (Kind::Float | Kind::Double, _) | (Kind::Integer, Value::Text(_)) => false,
                (_, Value::Integer(integer)) => leaves_room(*integer),
                (Kind::Decimal, Value::Text(digits)) => self.engine() != Engine::Sqlite && digits.len() <= 30,
                _ => true,
            };
            values.push(is_ordinary.then(|| parameter.1.clone())?);
            field.scalar = Scalar::Slot(field.data_type.clone(), slots.len() + values.len() - 1);
        }
        slots.extend(values);
        Some(shape)
    }
}
