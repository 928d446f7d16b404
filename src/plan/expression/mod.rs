//! SPARQL expressions as shapes and conditions over raw columns, wherever SQL gives SPARQL's own answer.
//!
//! An expression's value is a [`Binding`]: an error is a row in which no case holds.

mod calendar;
mod casts;
mod compare;
mod iris;
mod numbers;
mod operand;
mod strings;
mod terms;

use oxrdf::Literal;
use spargebra::algebra::Function;

pub use self::iris::IRI_REFERENCE;
pub use self::operand::ValueClass;
pub(super) use self::operand::{Meaning, Operand};
use super::planner::{Attempt, Context, Outer, Planner, Unsupported};
use super::scalar::{Scalar, TRUE};
use super::shape::{Arm, Binding, Case, Shape};
use crate::sparql::algebra::{Comparison, Expression, Operator, Pattern, Variable, VariableSet};
use crate::sparql::evaluate::{Solution, evaluate};

/// Combinations of its arguments' cases that one operator may spell out.
const MOST_COMBINATIONS: usize = 1024;
const MOST_SIZE: usize = 100_000;

/// The row that an expression is evaluated on.
pub(super) struct Scope<'a> {
    pub arm: &'a Arm,
    pub outer: Outer<'a>,
}

/// When a condition is true, and when it is false. Where neither holds, it is an error.
pub(super) struct Truth {
    pub yes: Scalar,
    pub no: Scalar,
}

impl Truth {
    fn decided_by(condition: Scalar) -> Self {
        Self { no: condition.clone().negation(), yes: condition }
    }

    fn negation(self) -> Self {
        Self { yes: self.no, no: self.yes }
    }

    fn any(members: Vec<Self>) -> Self {
        let (yes, no): (Vec<_>, Vec<_>) = members.into_iter().map(|member| (member.yes, member.no)).unzip();
        Self { yes: Scalar::or(yes), no: Scalar::and(no) }
    }

    fn into_binding(self) -> Binding {
        let certain = self.no == self.yes.clone().negation();
        let case = |when, value: bool| Case::new(when, Shape::Constant(Literal::from(value).into()));
        Binding::of([case(self.yes, true), case(self.no, false)]).assured(certain)
    }
}

fn boolean(condition: Scalar) -> Attempt<Binding> {
    Ok(Truth::decided_by(condition).into_binding())
}

fn error() -> Attempt<Binding> {
    Ok(Binding::default())
}

impl Scope<'_> {
    fn lookup(&self, variable: Variable) -> Attempt<Binding> {
        let own = self.arm.binding(variable);
        match self.outer {
            Outer::Row(outside) if !own.certain => {
                Ok(outside.get(&variable).map_or_else(|| own.clone(), |other| own.or_else(other)))
            }
            Outer::Residual(outside) if !own.certain && outside.contains(&variable) => Err(Unsupported),
            _ => Ok(own.clone()),
        }
    }
}

impl Planner<'_> {
    pub(super) fn truth(&self, expression: &Expression, scope: &Scope<'_>) -> Attempt<Truth> {
        let truths = |members: &[Expression]| {
            members.iter().map(|member| self.truth(member, scope)).collect::<Attempt<Vec<_>>>()
        };
        let truth = match expression {
            Expression::Bound(variable) => Truth::decided_by(scope.lookup(*variable)?.bound()),
            Expression::Exists(pattern) => Truth::decided_by(self.has_solution(pattern, scope)?),
            Expression::Apply(Operator::Or, members) => Truth::any(truths(members)?),
            Expression::Apply(Operator::And, members) => {
                Truth::any(truths(members)?.into_iter().map(Truth::negation).collect()).negation()
            }
            Expression::Apply(Operator::Not, members) => self.truth(&members[0], scope)?.negation(),
            Expression::Apply(operator @ (Operator::Compare(_) | Operator::SameTerm | Operator::In), members) => {
                let first = self.value(&members[0], scope)?;
                let compare = |other| match (operator, self.value(other, scope)?) {
                    (Operator::Compare(comparison), other) => self.compare(*comparison, &first, &other),
                    (Operator::In, other) => self.compare(Comparison::Equal, &first, &other),
                    (_, other) => self.same_term(&first, &other),
                };
                Truth::any(members[1..].iter().map(compare).collect::<Attempt<_>>()?)
            }
            _ => self.effective_boolean(&self.value(expression, scope)?)?,
        };
        if truth.yes.size().max(truth.no.size()) > MOST_SIZE { Err(Unsupported) } else { Ok(truth) }
    }

    pub(super) fn value(&self, expression: &Expression, scope: &Scope<'_>) -> Attempt<Binding> {
        let values = |members: &[Expression]| {
            members.iter().map(|member| self.value(member, scope)).collect::<Attempt<Vec<_>>>()
        };
        let value = match expression {
            Expression::Constant(term) => self.constant(term),
            Expression::Variable(variable) => scope.lookup(*variable)?,
            Expression::Bound(_)
            | Expression::Exists(_)
            | Expression::Apply(
                Operator::And | Operator::Or | Operator::Not | Operator::Compare(_) | Operator::SameTerm | Operator::In,
                _,
            ) => self.truth(expression, scope)?.into_binding(),
            Expression::Apply(Operator::If, members) => {
                let (Truth { yes, no }, branches) = (self.truth(&members[0], scope)?, values(&members[1..])?);
                let certain = no == yes.clone().negation() && branches.iter().all(|branch| branch.certain);
                Binding::of([branches[0].provided(&yes).cases, branches[1].provided(&no).cases].concat())
                    .assured(certain)
            }
            Expression::Apply(Operator::Coalesce, members) => {
                values(members)?.iter().fold(Binding::default(), |first, next| first.or_else(next))
            }
            Expression::Apply(operator, _) if operator.is_volatile() || *operator == Operator::BlankNodeOf => {
                return Err(Unsupported);
            }
            Expression::Apply(operator, members) => self.strict(operator, &values(members)?)?,
        };
        if value.size() > MOST_SIZE { Err(Unsupported) } else { Ok(value) }
    }

    /// An operator that is an error if any argument is. Constants are folded, case by case.
    fn strict(&self, operator: &Operator, arguments: &[Binding]) -> Attempt<Binding> {
        let cases = arguments
            .iter()
            .map(|argument| argument.cases.iter().map(|case| (case.when.clone(), &case.shape)).collect());
        combine(cases.collect(), arguments.iter().all(|argument| argument.certain), |shapes| {
            let constants: Option<_> =
                shapes.iter().map(|shape| shape.constant().cloned().map(Expression::Constant)).collect();
            match constants {
                Some(constants) => Ok(evaluate(&Expression::Apply(operator.clone(), constants), &Solution::default())
                    .map(|term| Binding::constant(term.into_owned()))
                    .unwrap_or_default()),
                None => self.on_shapes(operator, shapes),
            }
        })
    }

    fn on_shapes(&self, operator: &Operator, shapes: &[&Shape]) -> Attempt<Binding> {
        if let Operator::Function(function) = operator
            && let Some(result) = self.on_terms(function, shapes)
        {
            return result;
        }
        self.per_operands(shapes, |operands| match (operator, operands) {
            (Operator::Arithmetic(operation), [a, b]) => self.arithmetic(*operation, a, b),
            (Operator::Negate | Operator::Plus, [a]) => self.signed(*operator == Operator::Negate, a),
            (Operator::Function(Function::Custom(datatype)), [a]) => self.cast(datatype.as_ref(), a),
            (Operator::Function(function), [a]) if numbers::takes(function) => self.on_number(function, a),
            (Operator::Function(function), [a]) if calendar::takes(function) => self.on_calendar(function, a),
            (Operator::Function(Function::Custom(_)), _) => error(),
            (Operator::Function(function), _) => self.on_strings(function, operands),
            _ => Err(Unsupported),
        })
    }

    /// Applies `apply` to each combination of the meanings that the shapes can have.
    fn per_operands(&self, shapes: &[&Shape], apply: impl Fn(&[&Operand]) -> Attempt<Binding>) -> Attempt<Binding> {
        let operands: Vec<_> =
            shapes.iter().map(|&shape| self.operands(&Binding::always(shape.clone()))).collect::<Attempt<_>>()?;
        combine(
            operands
                .iter()
                .map(|choices| choices.iter().map(|operand| (operand.when.clone(), operand)).collect())
                .collect(),
            true,
            apply,
        )
    }

    fn has_solution(&self, pattern: &Pattern, scope: &Scope<'_>) -> Attempt<Scalar> {
        let mentioned = Expression::Exists(pattern.clone().into()).variables();
        let mut outside = std::collections::BTreeMap::new();
        for variable in mentioned {
            outside.extend(Some((variable, scope.lookup(variable)?)).filter(|(_, binding)| !binding.cases.is_empty()));
        }
        let wanted: VariableSet = outside.keys().copied().collect();
        // A refusal for size or time is met again when the residual plans the pattern.
        let plan = self
            .pattern(pattern, &Context { outer: Outer::Row(&outside), ..Context::new(wanted, true) })
            .map_err(|_| Unsupported)?;
        let row = Arm { bindings: outside.clone(), ..Arm::default() };
        let arms = self.arms_of(&plan)?;
        let usable = self.partners(&[row], &arms)?.remove(0).into_iter().map(|place| arms[place].clone());
        let arms = self.sharing_scans(usable.collect(), &outside.keys().copied().collect());
        Ok(Scalar::or(
            arms.into_iter()
                .map(|arm| Ok(self.exists(self.correlated(arm, &outside)?, &scope.arm.block)))
                .collect::<Attempt<Vec<_>>>()?,
        ))
    }
}

/// The results for each way of taking one guarded choice from each list. With `certain`, one guard of each list holds.
fn combine<T>(
    choices: Vec<Vec<(Scalar, &T)>>,
    mut certain: bool,
    apply: impl Fn(&[&T]) -> Attempt<Binding>,
) -> Attempt<Binding> {
    let count = choices.iter().fold(1_usize, |count, list| count.saturating_mul(list.len()));
    if count > MOST_COMBINATIONS {
        return Err(Unsupported);
    }
    let mut cases = Vec::new();
    for mut number in 0..count {
        let (mut when, mut chosen) = (TRUE, Vec::new());
        for list in &choices {
            let (guard, choice) = &list[number % list.len()];
            number /= list.len();
            when = Scalar::and([when, guard.clone()]);
            chosen.push(*choice);
        }
        let result = apply(&chosen)?;
        certain &= result.certain;
        cases.extend(result.provided(&when).cases);
    }
    Ok(Binding::of(cases).assured(certain))
}
