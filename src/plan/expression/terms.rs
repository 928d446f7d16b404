//! The functions that take a term apart, which need only its shape.

use spargebra::algebra::Function;

use super::{boolean, error};
use crate::plan::planner::{Attempt, Planner};
use crate::plan::scalar::{Scalar, TRUE};
use crate::plan::shape::{Binding, Case, Shape};
use crate::plan::template::Template;

impl Planner<'_> {
    /// None if the function needs more than the shapes.
    pub(super) fn on_terms(&self, function: &Function, shapes: &[&Shape]) -> Option<Attempt<Binding>> {
        let shape = *shapes.first()?;
        let always = |shape| Ok(Binding::always(shape));
        Some(match function {
            Function::IsIri => boolean(Scalar::Boolean(shape.is_iri())),
            Function::IsBlank => boolean(Scalar::Boolean(shape.is_blank())),
            Function::IsLiteral => boolean(Scalar::Boolean(shape.is_literal())),
            Function::Iri if shape.is_iri() => always(shape.clone()),
            Function::Str if shape.is_blank() => error(),
            Function::Str => always(Shape::string(shape.text())),
            Function::Lang | Function::Datatype if !shape.is_literal() => error(),
            Function::Lang if shape.is_mixed() => always(Shape::string(Template::default())),
            Function::Lang => always(Shape::string(shape.to_literal().language)),
            Function::Datatype => {
                let cases = Case::new(TRUE, shape.clone()).by_datatype().into_iter();
                Ok(Binding::of(cases.map(|case| Case::new(case.when, Shape::iri(case.shape.to_literal().datatype))))
                    .assured(true))
            }
            _ => return None,
        })
    }
}
