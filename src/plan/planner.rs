//! The planner's state, and the walk over a pattern.

use std::cell::Cell;
use std::collections::{BTreeMap, HashMap};

use oxrdf::Term;

use super::mapping::Mapping;
use super::optimise;
use super::output::Fetch;
use super::scalar::{Alias, Operation, Scalar};
use super::shape::{Arm, Binding, Shape};
use super::tree::{Plan, Step};
use crate::database::Engine;
use crate::deadline::Deadline;
use crate::error::{Error, Result};
use crate::sparql::algebra::{Pattern, Variable, VariableSet};

/// What the database can compute exactly.
pub trait Abilities {
    fn engine(&self) -> Engine;
    fn supports(&self, operation: &Operation) -> bool;
}

/// SQL cannot give the exact answer here, so the operator goes to the residual.
#[derive(Debug, PartialEq)]
pub struct Unsupported;

pub type Attempt<T> = std::result::Result<T, Unsupported>;

#[derive(Clone, Copy)]
pub struct Options {
    /// Without it, only the rewrites that correctness needs are made.
    pub optimise: bool,
    /// Leaves to the residual what the database may fail on, such as arithmetic that can overflow.
    pub cautious: bool,
    pub most_size: usize,
}

#[derive(Clone, Copy)]
pub struct Layers<'a> {
    pub published: &'a Mapping,
    pub stem: &'a Mapping,
}

pub struct Planner<'a> {
    pub(super) layers: Layers<'a>,
    pub(super) abilities: &'a dyn Abilities,
    pub(super) options: Options,
    /// The constants that stand for any term of their shape, in a plan that will be used again.
    pub lifted: HashMap<Term, Shape>,
    deadline: Deadline,
    aliases: Cell<u32>,
    variables: Cell<usize>,
    size: Cell<usize>,
    took_risks: Cell<bool>,
    pub(super) wants_constants: Cell<bool>,
}

/// What the operators around a pattern need of it.
#[derive(Clone)]
pub(super) struct Context<'a> {
    pub wanted: VariableSet,
    /// Whether it does not matter how often a solution comes.
    pub as_set: bool,
    pub ordered: bool,
    pub outer: Outer<'a>,
    pub partners: Option<Partners<'a>>,
}

/// The solutions that a pattern's own will be matched with, as on the left of an `OPTIONAL`. A path starts from them.
#[derive(Clone, Copy)]
pub(super) struct Partners<'a> {
    pub arms: &'a [Arm],
    /// Their pattern, if it is at hand.
    pub patterns: &'a [Pattern],
}

/// The solution that an enclosing `EXISTS` is asked for.
#[derive(Clone, Copy)]
pub(super) enum Outer<'a> {
    None,
    /// A row of the same statement.
    Row(&'a BTreeMap<Variable, Binding>),
    /// A solution in the residual, which SQL cannot see and which may bind these variables.
    Residual(&'a VariableSet),
}

impl<'a> Context<'a> {
    pub fn new(wanted: VariableSet, as_set: bool) -> Self {
        Self { wanted, as_set, ordered: false, outer: Outer::None, partners: None }
    }

    /// For an input of an operator that reads `more` itself.
    pub fn also(&self, more: impl IntoIterator<Item = Variable>) -> Context<'a> {
        Self { wanted: self.wanted.iter().copied().chain(more).collect(), ordered: false, ..*self }
    }
}

impl<'a> Planner<'a> {
    /// `variables` is how many the query has.
    pub fn new(
        layers: Layers<'a>,
        abilities: &'a dyn Abilities,
        options: Options,
        variables: usize,
        deadline: Deadline,
    ) -> Self {
        Self {
            layers,
            abilities,
            options,
            lifted: HashMap::new(),
            deadline,
            aliases: Cell::new(0),
            variables: Cell::new(variables),
            size: Cell::new(0),
            took_risks: Cell::new(false),
            wants_constants: Cell::new(false),
        }
    }

    /// With `piecemeal`, the arms of a union may be statements of their own, so that none grows with the schema.
    pub fn plan(&self, pattern: &Pattern, wanted: VariableSet, as_set: bool, piecemeal: bool) -> Result<Plan<Fetch>> {
        let plan = self.pattern(pattern, &Context { ordered: true, ..Context::new(wanted, as_set) })?;
        let plan =
            plan.try_map(&mut |relation| self.fetches(relation, piecemeal).map_err(|Unsupported| self.too_large()));
        self.check().and(plan)
    }

    /// The query's variables, and those that planning added.
    pub fn variable_count(&self) -> usize {
        self.variables.get()
    }

    /// Whether a cautious plan would differ.
    pub fn took_risks(&self) -> bool {
        self.took_risks.get()
    }

    /// Whether the plan would be better with the lifted constants in their places.
    pub fn wants_constants(&self) -> bool {
        self.wants_constants.get()
    }

    pub(super) fn pattern(&self, pattern: &Pattern, context: &Context<'_>) -> Result<Plan> {
        let plan = match pattern {
            Pattern::Quad(_) | Pattern::Closure(_) => self.join(std::slice::from_ref(pattern), context)?,
            Pattern::Join(members) => self.join(members, context)?,
            Pattern::Union(members) => {
                let context = context.also([]);
                self.union(members.iter().map(|member| self.pattern(member, &context)).collect::<Result<_>>()?)
            }
            Pattern::LeftJoin { left, right, condition } => self.left_join(left, right, condition.as_ref(), context)?,
            Pattern::Minus { left, right, graph } => self.minus(left, right, *graph, context)?,
            Pattern::Filter(inner, condition) => self.filter(inner, condition, context)?,
            Pattern::Extend(inner, variable, value) => self.extend(inner, *variable, value, context)?,
            Pattern::Values(values) => self.values(values, context),
            Pattern::Group(inner, grouping) => self.group(inner, grouping, context)?,
            Pattern::Select(inner, modifiers) => self.select(inner, modifiers, context)?,
            Pattern::Page(inner, page) => self.page(inner, page, context)?,
            Pattern::LookUp(inner, look_up) => self.look_up(inner, look_up, context)?,
            Pattern::Service(service) => Plan::step(Step::Service(service.clone()), []),
        };
        self.check()?;
        Ok(plan.keeping(&context.wanted))
    }

    pub(super) fn union(&self, members: Vec<Plan>) -> Plan {
        let (mut arms, mut others) = (Vec::new(), Vec::new());
        for member in members {
            match self.arms_of(&member) {
                Ok(more) => arms.extend(more),
                Err(Unsupported) => others.push(member),
            }
        }
        others.extend((others.is_empty() || !arms.is_empty()).then(|| arms.into()));
        if others.len() == 1 { others.remove(0) } else { Plan::step(Step::Union, others) }
    }

    /// Before something on which the database may fail, where the residual would not.
    pub(super) fn take_risk(&self) -> Attempt<()> {
        self.took_risks.set(true);
        if self.options.cautious { Err(Unsupported) } else { Ok(()) }
    }

    pub(super) fn engine(&self) -> Engine {
        self.abilities.engine()
    }

    pub(super) fn call(&self, operation: Operation, arguments: impl Into<Vec<Scalar>>) -> Attempt<Scalar> {
        if self.abilities.supports(&operation) { Ok(Scalar::apply(operation, arguments)) } else { Err(Unsupported) }
    }

    pub(super) fn constant(&self, term: &Term) -> Binding {
        Binding::always(self.lifted.get(term).cloned().unwrap_or_else(|| Shape::Constant(term.clone())))
    }

    pub(super) fn tidy(&self, arm: &mut Arm) {
        if self.options.optimise {
            optimise::tidy(arm);
        }
    }

    /// Reserves `count` aliases, and gives the first.
    pub fn aliases(&self, count: u32) -> Alias {
        Alias(self.aliases.replace(self.aliases.get() + count))
    }

    pub(super) fn variable(&self) -> Variable {
        Variable(self.variables.replace(self.variables.get() + 1))
    }

    /// Counts work against the limit. Past it every attempt fails at once, and `check` then refuses the query.
    pub(super) fn spend(&self, size: usize) -> Attempt<()> {
        self.size.set(self.size.get().saturating_add(size));
        if self.size.get() <= self.options.most_size { Ok(()) } else { Err(Unsupported) }
    }

    pub(super) fn check(&self) -> Result<()> {
        self.spend(0).map_err(|Unsupported| self.too_large())?;
        self.deadline.check()
    }

    fn too_large(&self) -> Error {
        Error::BadRequest(format!(
            "the query's plan is larger than {} (setting: limits.plan_size); use fewer patterns, or fewer variable predicates",
            self.options.most_size
        ))
    }
}
