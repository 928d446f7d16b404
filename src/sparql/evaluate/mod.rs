//! What an expression evaluates to. `None` is SPARQL's expression error.
//!
//! This is the reference for the planner, which folds constants with it and must match it in SQL.

mod casts;
mod functions;
mod order;
mod solution;
mod value;

use std::borrow::Cow;

use oxrdf::{BlankNode, Literal, Term};

pub use self::casts::cast;
pub use self::order::{Class, SortKey};
pub use self::solution::Solution;
pub use self::value::{INTEGER_TYPES, Value, is_ill_typed, number_term};
use super::algebra::{Comparison, Expression, Operator};
use crate::xsd::text::Hash;

/// An `EXISTS` must have been replaced by a variable.
pub fn evaluate<'a>(expression: &'a Expression, solution: &'a Solution) -> Option<Cow<'a, Term>> {
    let (operator, arguments) = match expression {
        Expression::Constant(term) => return Some(Cow::Borrowed(term)),
        Expression::Variable(variable) => return solution.get(*variable).map(|term| Cow::Borrowed(&**term)),
        Expression::Bound(variable) => return Some(boolean(solution.get(*variable).is_some())),
        Expression::Exists(_) => return None,
        Expression::Apply(operator, arguments) => (operator, arguments),
    };
    let mut terms = arguments.iter().map(|argument| evaluate(argument, solution));
    let truths = arguments.iter().map(|argument| truth(argument, solution));
    match operator {
        Operator::Or => any(truths).map(boolean),
        Operator::And => any(truths.map(|truth| truth.map(|truth| !truth))).map(|any_false| boolean(!any_false)),
        Operator::If => evaluate(&arguments[if truth(&arguments[0], solution)? { 1 } else { 2 }], solution),
        Operator::Coalesce => terms.find_map(|term| term),
        Operator::In => {
            let needle = terms.next()?;
            any(terms.map(|candidate| compare(Comparison::Equal, needle.as_ref()?, &*candidate?))).map(boolean)
        }
        Operator::BlankNodeOf => {
            let spelling: String =
                terms.map(|term| term.map_or_else(|| "\n".into(), |term| format!("{term}\n"))).collect();
            Some(Cow::Owned(BlankNode::new_unchecked(format!("n{}", Hash::Md5.of(&spelling))).into()))
        }
        _ => apply(operator, &terms.collect::<Option<Vec<_>>>()?).map(Cow::Owned),
    }
}

/// The effective boolean value.
pub fn truth(expression: &Expression, solution: &Solution) -> Option<bool> {
    Value::of(&*evaluate(expression, solution)?).truth()
}

/// The operators that need all of their arguments.
fn apply(operator: &Operator, terms: &[Cow<'_, Term>]) -> Option<Term> {
    let number = |term| Value::of(term).into_number();
    let truth = match (operator, terms) {
        (Operator::Function(function), _) => {
            return functions::call(function, &terms.iter().map(AsRef::as_ref).collect::<Vec<_>>());
        }
        (Operator::Arithmetic(operation), [a, b]) => return Value::of(a).calculate(*operation, Value::of(b)),
        (Operator::Negate, [a]) => return Some(number_term(&number(a)?.negated())),
        (Operator::Plus, [a]) => return Some(number_term(&number(a)?)),
        (Operator::Not, [a]) => !Value::of(a).truth()?,
        (Operator::Compare(comparison), [a, b]) => compare(*comparison, a, b)?,
        (Operator::SameTerm, [a, b]) => a == b,
        _ => return None,
    };
    Some(Literal::from(truth).into())
}

fn compare(comparison: Comparison, a: &Term, b: &Term) -> Option<bool> {
    let (left, right) = (Value::of(a), Value::of(b));
    match (left.compare(&right), comparison) {
        (Some(ordering), _) => {
            Some(ordering.map_or(comparison == Comparison::NotEqual, |ordering| comparison.holds(ordering)))
        }
        (None, Comparison::Equal | Comparison::NotEqual) => {
            // Two spellings of an unknown type may or may not be one value.
            let may_be_typed = |value: &Value<'_>| !matches!(value, Value::Resource | Value::Tagged(..));
            let undecided = (matches!(left, Value::Unknown) || matches!(right, Value::Unknown))
                && may_be_typed(&left)
                && may_be_typed(&right);
            (a == b || !undecided).then_some((a == b) == (comparison == Comparison::Equal))
        }
        (None, _) => None,
    }
}

/// Three-valued `or`.
fn any(truths: impl Iterator<Item = Option<bool>>) -> Option<bool> {
    let mut result = Some(false);
    for truth in truths {
        match truth {
            Some(true) => return Some(true),
            Some(false) => {}
            None => result = None,
        }
    }
    result
}

fn boolean<'a>(value: bool) -> Cow<'a, Term> {
    Cow::Owned(Literal::from(value).into())
}
