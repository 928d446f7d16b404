//! `FILTER` and `BIND`, and keeping those that SQL cannot do out of the way of the operators that it can.

use super::expression::Scope;
use super::planner::{Attempt, Context, Outer, Planner, Unsupported};
use super::shape::{Arm, Binding};
use super::tree::{Plan, Step, Test, is_certain, variables_of};
use crate::error::Result;
use crate::sparql::algebra::{Expression, Node, Operator, Pattern, Variable, VariableSet};

/// Each use of a bound variable writes its expression out again, so a chain of `BIND`s can double at each link.
const MOST_BOUND_SIZE: usize = 4000;

/// A plan taken apart into the residual filters and extensions on top, outermost first, and their input.
pub(super) struct RowWise {
    steps: Vec<Step>,
    pub input: Plan,
}

impl RowWise {
    pub fn of(mut input: Plan) -> Self {
        let mut steps = Vec::new();
        loop {
            match input {
                Plan::Step(step, mut inputs)
                    if inputs.len() == 1 && matches!(*step, Step::Filter(_) | Step::Extend(..)) =>
                {
                    steps.push(*step);
                    input = inputs.remove(0);
                }
                _ => return Self { steps, input },
            }
        }
    }

    pub fn extended(&self) -> VariableSet {
        self.steps
            .iter()
            .filter_map(|step| if let Step::Extend(variable, _) = step { Some(*variable) } else { None })
            .collect()
    }

    pub fn expressions(&self) -> impl Iterator<Item = &Expression> {
        self.steps.iter().filter_map(|step| {
            if let Step::Filter(test) | Step::Extend(_, test) = step { Some(&test.expression) } else { None }
        })
    }

    pub fn keeps_every_row(&self) -> bool {
        self.steps.iter().all(|step| matches!(step, Step::Extend(..)))
    }

    /// Whether the steps, now over `own`, give the same after a join with `other`, whose input is `others`.
    pub fn commutes(&self, own: &[Arm], other: &Self, others: &[Arm]) -> bool {
        if self.steps.is_empty() {
            return true;
        }
        let foreign = &variables_of(others) | &other.extended();
        let is_settled = |variable: &Variable| !foreign.contains(variable) || is_certain(own, *variable);
        self.extended().is_disjoint(&foreign)
            && self
                .expressions()
                .all(|expression| !expression.is_volatile() && expression.variables().iter().all(is_settled))
    }

    pub fn over(&self, input: Plan) -> Plan {
        if input.is_empty() {
            input
        } else {
            self.steps.iter().rev().fold(input, |input, step| Plan::step(step.clone(), [input]))
        }
    }

    pub fn into_plan(mut self) -> Plan {
        let input = std::mem::replace(&mut self.input, Plan::nothing());
        self.over(input)
    }
}

impl Planner<'_> {
    pub(super) fn filter(&self, inner: &Pattern, condition: &Expression, context: &Context<'_>) -> Result<Plan> {
        let inputs =
            Context { as_set: context.as_set && !condition.is_volatile(), ..context.also(condition.variables()) };
        let mut plan = RowWise::of(self.pattern(inner, &inputs)?);
        let mut left_over = Vec::new();
        for conjunct in condition.conjuncts() {
            let filtered = self.change_arms(&plan, conjunct, context.outer, |arm, scope| {
                let holds = self.truth(conjunct, scope)?.yes;
                self.spend(holds.size() / 64)?;
                arm.block.require(&holds);
                Ok(())
            });
            match filtered {
                Ok(arms) => plan.input = arms.into(),
                Err(Unsupported) => left_over.push(conjunct.clone()),
            }
        }
        if let Plan::Leaf(relation) = &mut plan.input {
            relation.arms.iter_mut().for_each(|arm| self.tidy(arm));
            relation.arms.retain(|arm| !arm.block.is_impossible());
        }
        let mut plans = vec![plan.into_plan()];
        if left_over.is_empty() || plans[0].is_empty() {
            return Ok(plans.remove(0));
        }
        let condition =
            if left_over.len() == 1 { left_over.remove(0) } else { Expression::Apply(Operator::And, left_over) };
        Ok(Plan::step(Step::Filter(self.test(&condition, &inputs, &mut plans)?), plans))
    }

    pub(super) fn extend(
        &self,
        inner: &Pattern,
        variable: Variable,
        value: &Expression,
        context: &Context<'_>,
    ) -> Result<Plan> {
        if !context.wanted.contains(&variable) {
            return self.pattern(inner, context);
        }
        let inputs = Context { as_set: context.as_set && !value.is_volatile(), ..context.also(value.variables()) };
        let plan = RowWise::of(self.pattern(inner, &inputs)?);
        // A step above that reads the variable was written before it was bound.
        let is_read_early = plan.expressions().any(|expression| expression.variables().contains(&variable));
        let extended = self.change_arms(&plan, value, context.outer, |arm, scope| {
            let binding =
                Some(self.value(value, scope)?).filter(|binding| !is_read_early && binding.size() <= MOST_BOUND_SIZE);
            arm.bindings.insert(variable, binding.ok_or(Unsupported)?);
            Ok(())
        });
        if let Ok(arms) = extended {
            return Ok(plan.over(arms.into()));
        }
        let mut plans = vec![plan.into_plan()];
        Ok(Plan::step(Step::Extend(variable, self.test(value, &inputs, &mut plans)?), plans))
    }

    /// Applies `change`, which computes `expression`, to each arm beneath the residual steps.
    fn change_arms(
        &self,
        plan: &RowWise,
        expression: &Expression,
        outer: Outer<'_>,
        change: impl Fn(&mut Arm, &Scope<'_>) -> Attempt<()>,
    ) -> Attempt<Vec<Arm>> {
        if !plan.steps.is_empty() && !expression.variables().is_disjoint(&plan.extended()) {
            return Err(Unsupported);
        }
        let arms = self.arms_of(&plan.input)?;
        self.spend(arms.len() / 8)?;
        let changed = |arm: &Arm| {
            let mut changed = arm.clone();
            change(&mut changed, &Scope { arm, outer }).map(|()| changed)
        };
        arms.iter().map(changed).collect()
    }

    /// The expression for the residual. The plan of each `EXISTS` in it is added to `plans`.
    pub(super) fn test(&self, expression: &Expression, context: &Context<'_>, plans: &mut Vec<Plan>) -> Result<Test> {
        let mut test = Test { expression: expression.clone(), exists: Vec::new() };
        let mut waiting = vec![&mut test.expression];
        while let Some(part) = waiting.pop() {
            match part {
                Expression::Apply(_, arguments) => waiting.extend(arguments),
                Expression::Exists(pattern) => {
                    let mut outside: VariableSet = plans.iter().flat_map(bound_by).collect();
                    if let Outer::Residual(further_out) = context.outer {
                        outside.extend(further_out);
                    }
                    plans.push(self.pattern(
                        pattern,
                        &Context { outer: Outer::Residual(&outside), ..Context::new(outside.clone(), true) },
                    )?);
                    let variable = self.variable();
                    test.exists.push(variable);
                    *part = Expression::Variable(variable);
                }
                _ => {}
            }
        }
        Ok(test)
    }

    /// The arm, with residual filters that keep the rows in which each term is one of its nodes.
    pub(super) fn among(&self, mut arm: Arm, requirements: Vec<(&Binding, Vec<Node>)>) -> Plan {
        let mut steps = Vec::new();
        for (term, nodes) in requirements {
            let variable = self.variable();
            arm.bindings.insert(variable, term.clone());
            let same = nodes.iter().map(|node| Expression::Variable(variable).same_term(node.expression()));
            steps.push(Step::Filter(Test {
                expression: Expression::Apply(Operator::Or, same.collect()),
                exists: Vec::new(),
            }));
        }
        RowWise { steps, input: vec![arm].into() }.into_plan()
    }
}

/// Every variable that a solution of the plan may bind, and perhaps more.
fn bound_by(plan: &Plan) -> VariableSet {
    let of_step = |step: &Step| match step {
        Step::Extend(variable, _) => vec![*variable],
        Step::Group(grouping) => grouping.aggregates.iter().map(|aggregate| aggregate.result).collect(),
        Step::Closure(reach) => [&reach.start, &reach.end].into_iter().filter_map(Node::variable).collect(),
        Step::Service(service) => service.variables.iter().map(|(_, variable)| *variable).collect(),
        _ => Vec::new(),
    };
    plan.leaves()
        .into_iter()
        .flat_map(|relation| relation.variables())
        .chain(plan.steps().into_iter().flat_map(of_step))
        .collect()
}
