//! Comparisons, and the effective boolean value.

use oxrdf::Term;

use super::{MOST_COMBINATIONS, Meaning, Operand, Truth};
use crate::database::Kind;
use crate::plan::planner::{Attempt, Planner, Unsupported};
use crate::plan::scalar::{FALSE, Operation, Scalar};
use crate::plan::shape::{Binding, Shape};
use crate::plan::template::Template;
use crate::sparql::algebra::{Comparison, Expression, Operator};
use crate::sparql::evaluate::{self, Solution, Value};

impl Planner<'_> {
    pub(super) fn same_term(&self, a: &Binding, b: &Binding) -> Attempt<Truth> {
        let yes = self.same_binding(a, b)?;
        Ok(Truth { no: Scalar::and([a.bound(), b.bound(), yes.clone().negation()]), yes })
    }

    pub(super) fn compare(&self, comparison: Comparison, a: &Binding, b: &Binding) -> Attempt<Truth> {
        let is_equality = comparison == Comparison::Equal;
        let (mut holds, mut comparable, mut undecided) = (Vec::new(), Vec::new(), Vec::new());
        if a.cases.len().min(b.cases.len()) > 1 && a.cases.len() * b.cases.len() > MOST_COMBINATIONS {
            return Err(Unsupported);
        }
        for (x, y) in a.cases.iter().flat_map(|x| b.cases.iter().map(move |y| (x, y))) {
            // Comparing the stored columns as they are lets their indexes be used.
            let by_identity = is_equality && self.equal_only_if_same(&x.shape, &y.shape);
            if by_identity {
                holds.push(Scalar::and([self.same(&x.shape, &y.shape)?, x.when.clone(), y.when.clone()]));
                if !x.shape.is_literal() || !y.shape.is_literal() {
                    continue;
                }
            }
            let [ps, qs] = [x, y].map(|case| self.operands(&Binding::of([case.clone()])));
            let (ps, qs) = (ps?, qs?);
            for (p, q) in ps.iter().flat_map(|p| qs.iter().map(move |q| (p, q))) {
                let both = Scalar::and([p.when.clone(), q.when.clone()]);
                let may_be_typed = |operand: &Operand| !matches!(operand.meaning, Meaning::Resource | Meaning::Tagged);
                if (p.meaning == Meaning::Unknown || q.meaning == Meaning::Unknown)
                    && may_be_typed(p)
                    && may_be_typed(q)
                {
                    undecided.push(both.clone());
                }
                if by_identity {
                    continue;
                }
                match self.compare_values(comparison, p, q)? {
                    Some(condition) => {
                        holds.push(Scalar::and([both.clone(), condition]));
                        comparable.push(both);
                    }
                    None if is_equality && p.meaning == q.meaning => {
                        holds.push(Scalar::and([self.same(&p.shape, &q.shape)?, both]))
                    }
                    None => {}
                }
            }
        }
        let yes = Scalar::or(holds);
        let decided = if is_equality {
            Scalar::and([a.bound(), b.bound(), Scalar::or(undecided).negation()])
        } else {
            Scalar::or(comparable)
        };
        Ok(Truth { no: Scalar::and([decided, yes.clone().negation()]), yes })
    }

    /// Whether the shapes have one term for each value.
    fn equal_only_if_same(&self, a: &Shape, b: &Shape) -> bool {
        let has_no_value = |shape: &Shape| match shape {
            Shape::Constant(term) => matches!(Value::of(term), Value::Resource | Value::String(_) | Value::Tagged(..)),
            Shape::Natural(field) => field.kind() == Kind::Text && !field.data_type.is_mixed(),
            _ => !shape.is_literal(),
        };
        let canonical_kind = |shape: &Shape| match shape {
            Shape::Natural(field) => Some(field.kind()),
            Shape::Constant(term @ Term::Literal(_)) => {
                self.recognised(term).fields().first().map(|field| field.kind())
            }
            _ => None,
        };
        let is_canonical = |kind| matches!(kind, Kind::Integer | Kind::Decimal | Kind::Boolean | Kind::Date);
        has_no_value(a)
            || has_no_value(b)
            || canonical_kind(a).is_some_and(|kind| is_canonical(kind) && canonical_kind(b) == Some(kind))
    }

    /// None if the two have no order in common.
    fn compare_values(&self, comparison: Comparison, p: &Operand, q: &Operand) -> Attempt<Option<Scalar>> {
        let are_strings = p.meaning == Meaning::String && q.meaning == Meaning::String;
        let kind = match (p.kind(), q.kind()) {
            (Some(a), Some(b)) if p.class() == q.class() => a.max(b),
            _ if are_strings => Kind::Text,
            _ => return Ok(None),
        };
        if let (Some(a), Some(b)) = (p.shape.constant(), q.shape.constant()) {
            let expression = Expression::Apply(
                Operator::Compare(comparison),
                vec![Expression::Constant(a.clone()), Expression::Constant(b.clone())],
            );
            return Ok(evaluate::truth(&expression, &Solution::default()).map(Scalar::Boolean));
        }
        let is_nan = |operand: &Operand| {
            operand
                .shape
                .constant()
                .and_then(|term| Value::of(term).into_number())
                .is_some_and(|number| number.to_double().is_nan())
        };
        Ok(Some(match (are_strings, comparison) {
            (true, Comparison::Equal) => self.same_text(&p.shape.text(), &q.shape.text())?,
            (true, _) => self.text(&p.shape.text())?.compare(comparison, kind, self.text(&q.shape.text())?),
            _ if is_nan(p) || is_nan(q) => FALSE,
            _ => self.promoted(p, kind)?.compare(comparison, kind, self.promoted(q, kind)?),
        }))
    }

    pub(super) fn effective_boolean(&self, binding: &Binding) -> Attempt<Truth> {
        let (mut yes, mut no) = (Vec::new(), Vec::new());
        for operand in self.operands(binding)? {
            if let Some(holds) = self.is_true(&operand)? {
                yes.push(Scalar::and([operand.when.clone(), holds.clone()]));
                no.push(Scalar::and([operand.when, holds.negation()]));
            }
        }
        Ok(Truth { yes: Scalar::or(yes), no: Scalar::or(no) })
    }

    pub(super) fn is_true(&self, operand: &Operand) -> Attempt<Option<Scalar>> {
        Ok(match (operand.shape.constant(), operand.kind()) {
            (Some(term), _) => Value::of(term).truth().map(Scalar::Boolean),
            (_, None) if operand.is_string() => {
                Some(self.same_text(&operand.shape.text(), &Template::default())?.negation())
            }
            (_, Some(Kind::Boolean)) => Some(operand.value()?.compare(
                Comparison::Equal,
                Kind::Boolean,
                Scalar::apply(Operation::Flag, [Scalar::Boolean(true)]),
            )),
            (_, Some(kind @ (Kind::Integer | Kind::Decimal | Kind::Float | Kind::Double))) => {
                let value = operand.value()?;
                Some(Scalar::or(
                    [Comparison::Less, Comparison::Greater]
                        .map(|side| value.clone().compare(side, kind, Scalar::Integer(0))),
                ))
            }
            _ => None,
        })
    }
}
