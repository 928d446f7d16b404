//! Walks over the algebra: its children, its variables, and which of them are in scope.

use oxrdf::Literal;
use oxrdf::vocab::xsd;
use oxsdatatypes::DateTime;
use spargebra::algebra::Function;

use super::algebra::{Argument, Expression, Graph, Node, Operator, Pattern, Quad, Variable, VariableSet};

impl Pattern {
    /// The patterns directly inside this one, those under `EXISTS` included.
    pub fn children_mut(&mut self) -> Vec<&mut Self> {
        match self {
            Self::Quad(_) | Self::Values(_) | Self::Service(_) => Vec::new(),
            Self::Closure(closure) => [&mut closure.step].into_iter().chain(&mut closure.nodes).collect(),
            Self::Join(members) | Self::Union(members) => members.iter_mut().collect(),
            Self::LeftJoin { left, right, condition } => [&mut **left, right]
                .into_iter()
                .chain(condition.iter_mut().flat_map(Expression::patterns_mut))
                .collect(),
            Self::Minus { left, right, .. } => vec![left, right],
            Self::Filter(inner, expression) | Self::Extend(inner, _, expression) => {
                [&mut **inner].into_iter().chain(expression.patterns_mut()).collect()
            }
            Self::Group(inner, _) | Self::Select(inner, _) | Self::Page(inner, _) | Self::LookUp(inner, _) => {
                vec![inner]
            }
        }
    }

    /// Calls `visit` on this pattern and all inside it, inner ones first.
    pub fn visit_mut(&mut self, visit: &mut impl FnMut(&mut Self)) {
        for child in self.children_mut() {
            child.visit_mut(visit);
        }
        visit(self);
    }

    pub fn rename(&mut self, rename: &mut impl FnMut(&mut Variable)) {
        self.visit_mut(&mut |pattern| pattern.own_variables_mut().into_iter().for_each(&mut *rename));
    }

    /// Puts one instant for every `NOW()`, and gives whether there was any.
    pub fn fix_now(&mut self) -> bool {
        let mut now = None;
        self.visit_mut(&mut |pattern| {
            pattern.visit_own_expression(&mut |part| {
                if matches!(part, Expression::Apply(Operator::Function(Function::Now), _)) {
                    // The servers hold microseconds, and could not be given a finer instant.
                    let instant = now.get_or_insert_with(|| {
                        DateTime::now().to_string().trim_end_matches('Z').chars().take(26).collect::<String>() + "Z"
                    });
                    *part = Expression::Constant(Literal::new_typed_literal(instant.clone(), xsd::DATE_TIME).into());
                }
            })
        });
        now.is_some()
    }

    /// Gives each `BNODE()`, `UUID()`, `STRUUID()` and `RAND()` a seed, made from `salt` and the solution.
    ///
    /// A rule's body is evaluated once for each pattern that it matches, and all of them must see one graph.
    pub fn seed_random_calls(&mut self, salt: &str) {
        let mut calls = 0;
        self.visit_mut(&mut |pattern| {
            let solution = match pattern {
                Self::Extend(inner, _, value) if value.is_volatile() => inner.in_scope(),
                Self::Filter(_, condition) | Self::LeftJoin { condition: Some(condition), .. }
                    if condition.is_volatile() =>
                {
                    pattern.in_scope()
                }
                _ => return,
            };
            pattern.visit_own_expression(&mut |part| match part {
                Expression::Apply(operator, arguments) if operator.is_volatile() && arguments.is_empty() => {
                    calls += 1;
                    arguments.push(Expression::blank_node_of(format!("{salt} {calls}"), &solution));
                }
                _ => {}
            });
        });
    }

    fn visit_own_expression(&mut self, visit: &mut impl FnMut(&mut Expression)) {
        let (Self::Filter(_, expression)
        | Self::Extend(_, _, expression)
        | Self::LeftJoin { condition: Some(expression), .. }) = self
        else {
            return;
        };
        let mut waiting = vec![expression];
        while let Some(part) = waiting.pop() {
            visit(part);
            if let Expression::Apply(_, arguments) = part {
                waiting.extend(arguments);
            }
        }
    }

    fn own_variables_mut(&mut self) -> Vec<&mut Variable> {
        match self {
            Self::Quad(quad) => quad.variables_mut().collect(),
            Self::Closure(closure) => {
                let ends = [&mut closure.subject, &mut closure.object].into_iter().chain(closure.graph.node_mut());
                ends.filter_map(Node::variable_mut).chain([&mut closure.from, &mut closure.to]).collect()
            }
            Self::Join(_) | Self::Union(_) => Vec::new(),
            Self::LeftJoin { condition, .. } => condition.iter_mut().flat_map(Expression::own_variables_mut).collect(),
            Self::Minus { graph, .. } => graph.iter_mut().collect(),
            Self::Filter(_, condition) => condition.own_variables_mut(),
            Self::Extend(_, variable, value) => value.own_variables_mut().into_iter().chain([variable]).collect(),
            Self::Values(values) => values.variables.iter_mut().collect(),
            Self::Group(_, grouping) => {
                let aggregates = grouping.aggregates.iter_mut().flat_map(|aggregate| {
                    let arguments = match &mut aggregate.argument {
                        Argument::Variable(variable) => std::slice::from_mut(variable),
                        Argument::Solution(variables) => variables,
                    };
                    arguments.iter_mut().chain([&mut aggregate.result])
                });
                grouping.keys.iter_mut().chain(aggregates).collect()
            }
            Self::Select(_, modifiers) => {
                let order = modifiers.order.iter_mut().map(|key| &mut key.variable);
                order.chain(&mut modifiers.projection).chain(&mut modifiers.slice_per).collect()
            }
            Self::Page(_, page) => vec![&mut page.key, &mut page.position],
            Self::LookUp(_, look_up) => {
                let objects = look_up.objects.iter_mut().map(|(object, _)| object);
                objects.chain([&mut look_up.subject, &mut look_up.found]).collect()
            }
            Self::Service(service) => service
                .variables
                .iter_mut()
                .map(|(_, variable)| variable)
                .chain(service.endpoint.variable_mut())
                .collect(),
        }
    }

    /// The variables that a solution may bind.
    pub fn in_scope(&self) -> VariableSet {
        self.bound(false)
    }

    /// The variables that every solution binds.
    pub fn certain(&self) -> VariableSet {
        self.bound(true)
    }

    fn bound(&self, certainly: bool) -> VariableSet {
        let with = |mut set: VariableSet, more: VariableSet| {
            set.extend(more.into_iter().filter(|_| !certainly));
            set
        };
        let among = |inner: &Self, variables: &[Variable]| {
            let bound = certainly.then(|| inner.certain());
            variables
                .iter()
                .copied()
                .filter(|variable| bound.as_ref().is_none_or(|bound| bound.contains(variable)))
                .collect()
        };
        match self {
            Self::Quad(quad) => quad.variables(),
            Self::Closure(closure) => [&closure.subject, &closure.object]
                .into_iter()
                .chain(closure.graph.node())
                .filter_map(Node::variable)
                .collect(),
            Self::Union(members) if certainly => {
                members.iter().map(Self::certain).reduce(|a, b| &a & &b).unwrap_or_default()
            }
            Self::Join(members) | Self::Union(members) => {
                members.iter().flat_map(|member| member.bound(certainly)).collect()
            }
            Self::LeftJoin { left, right, .. } => with(left.bound(certainly), right.bound(certainly)),
            Self::Minus { left: inner, .. } | Self::Filter(inner, _) => inner.bound(certainly),
            Self::Extend(inner, variable, _) => with(inner.bound(certainly), [*variable].into()),
            Self::Page(inner, page) => with(inner.bound(certainly), [page.position].into()),
            Self::LookUp(inner, look_up) => {
                let objects = look_up.objects.iter().map(|(object, _)| *object);
                with(inner.bound(certainly), objects.chain([look_up.found]).collect())
            }
            Self::Values(values) => {
                let kept =
                    |(place, _): &(usize, &Variable)| !certainly || values.rows.iter().all(|row| row[*place].is_some());
                values.variables.iter().enumerate().filter(kept).map(|(_, variable)| *variable).collect()
            }
            Self::Group(inner, grouping) => with(
                among(inner, &grouping.keys),
                grouping.aggregates.iter().map(|aggregate| aggregate.result).collect(),
            ),
            Self::Select(inner, modifiers) => among(inner, &modifiers.projection),
            Self::Service(service) => {
                with(VariableSet::new(), service.variables.iter().map(|(_, variable)| *variable).collect())
            }
        }
    }
}

impl Expression {
    /// A blank node that is the same exactly where `label` and the variables' terms are.
    pub fn blank_node_of(label: String, variables: &VariableSet) -> Self {
        let terms = variables.iter().copied().map(Self::Variable);
        Self::Apply(
            Operator::BlankNodeOf,
            [Self::Constant(Literal::from(label).into())].into_iter().chain(terms).collect(),
        )
    }

    pub fn patterns_mut(&mut self) -> Vec<&mut Pattern> {
        match self {
            Self::Exists(pattern) => vec![pattern],
            Self::Apply(_, arguments) => arguments.iter_mut().flat_map(Self::patterns_mut).collect(),
            _ => Vec::new(),
        }
    }

    fn own_variables_mut(&mut self) -> Vec<&mut Variable> {
        match self {
            Self::Variable(variable) | Self::Bound(variable) => vec![variable],
            Self::Apply(_, arguments) => arguments.iter_mut().flat_map(Self::own_variables_mut).collect(),
            Self::Constant(_) | Self::Exists(_) => Vec::new(),
        }
    }

    /// Every variable that its value can depend on.
    pub fn variables(&self) -> VariableSet {
        match self {
            Self::Constant(_) => VariableSet::new(),
            Self::Variable(variable) | Self::Bound(variable) => [*variable].into(),
            Self::Apply(_, arguments) => arguments.iter().flat_map(Self::variables).collect(),
            Self::Exists(pattern) => {
                let mut variables = VariableSet::new();
                pattern.clone().rename(&mut |variable| variables.extend([*variable]));
                variables
            }
        }
    }

    pub fn contains(&self, test: &impl Fn(&Self) -> bool) -> bool {
        test(self)
            || matches!(self, Self::Apply(_, arguments) if arguments.iter().any(|argument| argument.contains(test)))
    }

    pub fn has_exists(&self) -> bool {
        self.contains(&|part| matches!(part, Self::Exists(_)))
    }

    /// Whether two evaluations on one solution can differ.
    pub fn is_volatile(&self) -> bool {
        self.contains(&|part| matches!(part, Self::Apply(operator, _) if operator.is_volatile()))
    }
}

impl Operator {
    pub fn is_volatile(&self) -> bool {
        matches!(self, Self::Function(Function::Rand | Function::Uuid | Function::StrUuid | Function::BNode))
    }
}

impl Quad {
    pub fn variables_mut(&mut self) -> impl Iterator<Item = &mut Variable> {
        [&mut self.subject, &mut self.predicate, &mut self.object]
            .into_iter()
            .chain(self.graph.node_mut())
            .filter_map(Node::variable_mut)
    }
}

impl Node {
    fn variable_mut(&mut self) -> Option<&mut Variable> {
        match self {
            Self::Variable(variable) => Some(variable),
            Self::Term(_) => None,
        }
    }
}

impl Graph {
    fn node_mut(&mut self) -> Option<&mut Node> {
        match self {
            Self::Named(node) => Some(node),
            _ => None,
        }
    }
}
