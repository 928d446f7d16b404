//! Arithmetic and the numeric functions, with XPath's type promotion.

use spargebra::algebra::Function;

use super::operand::parameter;
use super::{Operand, boolean, error};
use crate::database::Kind;
use crate::plan::planner::{Attempt, Planner, Unsupported};
use crate::plan::scalar::{Operation, Scalar};
use crate::plan::shape::{Binding, Case, Shape, datatype};
use crate::sparql::algebra::Comparison;
use crate::sparql::evaluate::{Class, Value};
use crate::xsd::number::{Arithmetic, Number, Rounding};

pub fn takes(function: &Function) -> bool {
    matches!(function, Function::Abs | Function::Ceil | Function::Floor | Function::Round | Function::IsNumeric)
}

fn numeric_kind(operand: &Operand) -> Option<Kind> {
    operand.kind().filter(|_| operand.class() == Class::Number)
}

pub(super) fn special(kind: Kind, lexical: &str) -> Shape {
    Shape::Constant(oxrdf::Literal::new_typed_literal(lexical, datatype(kind)).into())
}

impl Planner<'_> {
    /// An operation on which the database fails where SPARQL has an answer, such as `INF`. The query is then planned again.
    pub(in crate::plan) fn risky(&self, operation: Operation, arguments: impl Into<Vec<Scalar>>) -> Attempt<Scalar> {
        self.take_risk().and_then(|()| self.call(operation, arguments))
    }

    pub(in crate::plan) fn promoted(&self, operand: &Operand, kind: Kind) -> Attempt<Scalar> {
        match operand.shape.constant().and_then(|term| Value::of(term).into_number()) {
            Some(number) if kind.is_floating() => {
                let number = if kind == Kind::Float {
                    Number::Float(number.to_float())
                } else {
                    Number::Double(number.to_double())
                };
                Ok(parameter(kind, self.engine().parameter(kind, &number.canonical()).ok_or(Unsupported)?))
            }
            _ => self.converted(operand.value()?, operand.kind().ok_or(Unsupported)?, kind),
        }
    }

    pub(in crate::plan) fn converted(&self, value: Scalar, from: Kind, to: Kind) -> Attempt<Scalar> {
        if from == to || !to.is_floating() { Ok(value) } else { self.risky(Operation::Convert { from, to }, [value]) }
    }

    pub(super) fn arithmetic(&self, operation: Arithmetic, a: &Operand, b: &Operand) -> Attempt<Binding> {
        let (Some(x), Some(y)) = (numeric_kind(a), numeric_kind(b)) else {
            // Dates and durations have sums and differences too.
            let is_temporal = |operand: &Operand| {
                matches!(operand.class(), Class::DateTime | Class::Date | Class::Time | Class::Duration)
            };
            let applies = a.class() == b.class() && operation == Arithmetic::Subtract || b.class() == Class::Duration;
            return if is_temporal(a) && applies { Err(Unsupported) } else { error() };
        };
        let kind = x.max(y).max(if operation == Arithmetic::Divide { Kind::Decimal } else { Kind::Integer });
        let (dividend, divisor) = (self.promoted(a, kind)?, self.promoted(b, kind)?);
        let result = Shape::computed(
            kind,
            self.risky(Operation::Arithmetic(operation, kind), [dividend.clone(), divisor.clone()])?,
        );
        if operation != Arithmetic::Divide {
            return Ok(Binding::always(result));
        }
        let compared = |value: &Scalar, comparison| value.clone().compare(comparison, kind, Scalar::Integer(0));
        let by_zero = match b.shape.constant().and_then(|term| Value::of(term).into_number()) {
            Some(number) => Scalar::Boolean(number.to_double() == 0.0),
            None => compared(&divisor, Comparison::Equal),
        };
        let quotient = Binding::when(by_zero.clone().negation(), result);
        if !kind.is_floating() {
            return Ok(quotient);
        }
        let infinite = [(Comparison::Greater, "INF"), (Comparison::Less, "-INF")]
            .map(|(side, lexical)| Case::new(compared(&dividend, side), special(kind, lexical)));
        let limit = Binding::of(infinite).or_else(&Binding::always(special(kind, "NaN")));
        Ok(Binding::of([quotient.cases, limit.provided(&by_zero).cases].concat()).assured(true))
    }

    pub(super) fn signed(&self, negated: bool, operand: &Operand) -> Attempt<Binding> {
        let Some(kind) = numeric_kind(operand) else { return error() };
        let minus_one = self.converted(Scalar::Integer(-1), Kind::Integer, kind)?;
        let value = if negated {
            self.call(Operation::Arithmetic(Arithmetic::Multiply, kind), [operand.value()?, minus_one])?
        } else {
            operand.value()?
        };
        Ok(Binding::always(Shape::computed(kind, value)))
    }

    pub(super) fn on_number(&self, function: &Function, operand: &Operand) -> Attempt<Binding> {
        let kind = match (function, numeric_kind(operand)) {
            (Function::IsNumeric, kind) => return boolean(Scalar::Boolean(kind.is_some())),
            (_, None) => return error(),
            (_, Some(kind)) => kind,
        };
        let operation = match function {
            Function::Abs => Operation::Absolute(kind),
            _ if kind == Kind::Integer => return Ok(Binding::always(Shape::computed(kind, operand.value()?))),
            Function::Floor => Operation::Round(Rounding::Floor, kind),
            Function::Ceil => Operation::Round(Rounding::Ceiling, kind),
            _ => Operation::Round(Rounding::Nearest, kind),
        };
        Ok(Binding::always(Shape::computed(kind, self.call(operation, [operand.value()?])?)))
    }
}
