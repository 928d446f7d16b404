//! A whole plan: leaves that are one statement each, under the steps of the residual.

use super::relational::Sort;
use super::shape::Arm;
use crate::sparql::algebra::{Expression, Grouping, Modifiers, Node, Page, Service, Slice, Variable, VariableSet};

/// What one statement can give. With an order or a slice, it has exactly one arm.
#[derive(Clone, Debug, Default)]
pub struct Relation {
    pub arms: Vec<Arm>,
    pub order: Vec<Sort>,
    pub slice: Slice,
}

#[derive(Clone, Debug)]
pub enum Plan<Leaf = Relation> {
    Leaf(Leaf),
    Step(Box<Step>, Vec<Plan<Leaf>>),
}

/// An operator that runs in the server.
#[derive(Clone, Debug)]
pub enum Step {
    Join,
    Union,
    LeftJoin(Option<Test>),
    /// With the variable that does not count as shared.
    Minus(Option<Variable>),
    Filter(Test),
    Extend(Variable, Test),
    Group(Grouping),
    Select(Modifiers),
    /// Its inputs are the edges and, if paths of length zero count, the nodes.
    Closure(Reach),
    Page(Page),
    /// If the endpoint is a variable, its input binds it.
    Service(Service),
}

/// An expression in which each `EXISTS` is a variable. Their patterns are the last inputs of the step.
#[derive(Clone, Debug)]
pub struct Test {
    pub expression: Expression,
    pub exists: Vec<Variable>,
}

#[derive(Clone, Debug)]
pub struct Reach {
    pub start: Node,
    pub end: Node,
    pub from: Variable,
    pub to: Variable,
    pub graph: Option<Variable>,
    pub repeats: bool,
}

impl Relation {
    pub fn variables(&self) -> VariableSet {
        variables_of(&self.arms)
    }
}

pub fn variables_of(arms: &[Arm]) -> VariableSet {
    arms.iter().flat_map(|arm| arm.bindings.keys().copied()).collect()
}

pub fn is_certain(arms: &[Arm], variable: Variable) -> bool {
    arms.iter().all(|arm| arm.binding(variable).certain)
}

impl From<Vec<Arm>> for Plan {
    fn from(mut arms: Vec<Arm>) -> Self {
        arms.retain(|arm| !arm.block.is_impossible());
        Self::Leaf(Relation { arms, ..Relation::default() })
    }
}

impl Plan {
    pub fn nothing() -> Self {
        Vec::new().into()
    }

    pub fn is_empty(&self) -> bool {
        matches!(self, Self::Leaf(relation) if relation.arms.is_empty())
    }

    /// Forgets the other variables, where that is free.
    pub fn keeping(mut self, variables: &VariableSet) -> Self {
        if let Self::Leaf(relation) = &mut self {
            relation.arms.iter_mut().for_each(|arm| arm.keep(variables));
        }
        self
    }
}

impl<Leaf> Plan<Leaf> {
    pub fn step(step: Step, inputs: impl Into<Vec<Self>>) -> Self {
        Self::Step(Box::new(step), inputs.into())
    }

    pub fn try_map<T, E>(self, change: &mut impl FnMut(Leaf) -> Result<Plan<T>, E>) -> Result<Plan<T>, E> {
        match self {
            Self::Leaf(leaf) => change(leaf),
            Self::Step(step, inputs) => {
                Ok(Plan::Step(step, inputs.into_iter().map(|input| input.try_map(change)).collect::<Result<_, _>>()?))
            }
        }
    }

    pub fn leaves(&self) -> Vec<&Leaf> {
        match self {
            Self::Leaf(leaf) => vec![leaf],
            Self::Step(_, inputs) => inputs.iter().flat_map(Self::leaves).collect(),
        }
    }

    /// Outer ones first.
    pub fn steps(&self) -> Vec<&Step> {
        match self {
            Self::Leaf(_) => Vec::new(),
            Self::Step(step, inputs) => [&**step].into_iter().chain(inputs.iter().flat_map(Self::steps)).collect(),
        }
    }
}
