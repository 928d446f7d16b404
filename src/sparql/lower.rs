//! Turns spargebra's tree into the algebra.

use std::collections::HashMap;

use oxrdf::{BlankNode, NamedNode, Term};
use spargebra::algebra::{
    self as parsed, AggregateExpression, AggregateFunction, Function, GraphPattern, OrderExpression, QueryDataset,
};
use spargebra::term::{NamedNodePattern, TermPattern, TriplePattern};

use super::algebra::*;
use super::repair::{BLANK_VARIABLE, PRIVATE};
use super::{Parsed, constructive};
use crate::error::{Error, Result};
use crate::xsd::number::Arithmetic;

#[derive(Clone, Copy, Debug, Default, PartialEq, clap::ValueEnum, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Semantics {
    /// SPARQL 1.1
    #[default]
    Standard,
    /// A blank node label means one node throughout the query, and its matches count once
    Constructive,
}

/// The graphs that a query sees.
#[derive(Clone, Debug)]
pub struct Dataset {
    pub default: Graph,
    /// None for all.
    pub named: Option<Vec<NamedNode>>,
}

impl Dataset {
    pub fn whole(union_default_graph: bool) -> Self {
        Self { default: if union_default_graph { Graph::All } else { Graph::Default }, named: None }
    }

    pub fn chosen(default: Vec<NamedNode>, named: Vec<NamedNode>) -> Self {
        Self { default: Graph::Merged(default), named: Some(named) }
    }

    pub fn of_query(dataset: &QueryDataset) -> Self {
        Self::chosen(dataset.default.clone(), dataset.named.clone().unwrap_or_default())
    }
}

pub struct Lowering {
    pub variables: Variables,
    pub(super) layer: Layer,
    dataset: Dataset,
    semantics: Semantics,
    base: String,
    blanks: HashMap<String, Variable>,
    /// The variables that stand for blank nodes.
    existential: VariableSet,
    /// Tells solutions apart for `BNODE("label")`.
    solution: Option<Variable>,
}

impl Lowering {
    pub fn new(base: &str, dataset: Dataset, semantics: Semantics, layer: Layer) -> Self {
        let (variables, blanks, existential) = Default::default();
        Self { variables, layer, dataset, semantics, base: base.into(), blanks, existential, solution: None }
    }

    pub fn query(mut self, parsed: &Parsed) -> Result<Query> {
        use spargebra::Query::{Ask, Construct, Describe, Select};
        let (Select { pattern, .. } | Ask { pattern, .. } | Construct { pattern, .. } | Describe { pattern, .. }) =
            &parsed.query;
        for name in parsed.written_order.iter().flatten() {
            self.variables.named(name);
        }
        let pattern = self.top_pattern(&parsed.query, pattern)?;
        let mut projection = if let Pattern::Select(_, modifiers) = &pattern {
            modifiers.projection.clone()
        } else {
            Vec::from_iter(pattern.in_scope())
        };
        if parsed.written_order.is_some() {
            projection.sort();
        }
        let (form, pattern) = match &parsed.query {
            Select { .. } => (Form::Select(projection), pattern),
            Ask { .. } => (Form::Ask, pattern.first([], 1)),
            Construct { template, .. } => {
                (Form::Construct(template.iter().map(|triple| self.template_triple(triple)).collect()), pattern)
            }
            Describe { .. } => self.describe(&pattern, &projection),
        };
        Ok(Query { form, pattern, variables: self.variables })
    }

    /// The pattern of `query`, in its default graph and with its base.
    pub fn top_pattern(&mut self, query: &spargebra::Query, pattern: &GraphPattern) -> Result<Pattern> {
        if let Some(base) = query.base_iri() {
            self.base = base.as_str().into();
        }
        self.pattern(pattern, &self.dataset.default.clone())
    }

    pub fn template_triple(&mut self, triple: &TriplePattern) -> [Node; 3] {
        [&triple.subject, &triple.predicate.clone().into(), &triple.object].map(|node| match node {
            TermPattern::BlankNode(blank) => {
                Node::Term(BlankNode::new_unchecked(format!("b{}", self.blank(&format!("template {blank}")).0)).into())
            }
            _ => self.node(node),
        })
    }

    fn describe(&mut self, pattern: &Pattern, described: &[Variable]) -> (Form, Pattern) {
        let triple @ [subject, predicate, object] =
            ["subject", "predicate", "object"].map(|hint| self.variables.fresh(hint));
        let bound = |&variable| {
            pattern.clone().filter(Expression::Bound(variable)).extend(subject, Expression::Variable(variable))
        };
        let resources = Pattern::union(described.iter().map(bound)).distinct([subject]);
        let graph = self.dataset.default.clone();
        (
            Form::Describe(triple, graph.clone()),
            Pattern::join([resources, Pattern::Quad(Quad::published(subject, predicate, object, graph))]),
        )
    }

    fn pattern(&mut self, pattern: &GraphPattern, graph: &Graph) -> Result<Pattern> {
        Ok(match pattern {
            GraphPattern::Bgp { patterns } => Pattern::join(patterns.iter().map(|triple| self.triple(triple, graph))),
            GraphPattern::Path { subject, path, object } => {
                let (subject, object) = (self.node(subject), self.node(object));
                self.path(subject, path, object, graph)
            }
            GraphPattern::Join { left, right } => {
                Pattern::join([self.pattern(left, graph)?, self.pattern(right, graph)?])
            }
            GraphPattern::Union { left, right } => {
                Pattern::union([self.pattern(left, graph)?, self.pattern(right, graph)?])
            }
            GraphPattern::LeftJoin { left, right, expression } => Pattern::LeftJoin {
                left: self.anchored(left, graph)?.into(),
                right: self.pattern(right, graph)?.into(),
                condition: expression.as_ref().map(|condition| self.expression(condition, graph)).transpose()?,
            },
            GraphPattern::Minus { left, right } => Pattern::Minus {
                left: self.anchored(left, graph)?.into(),
                right: self.pattern(right, graph)?.into(),
                graph: graph.variable(),
            },
            GraphPattern::Filter { expr, inner } => {
                let (inner, condition) = (self.pattern(inner, graph)?, self.expression(expr, graph)?);
                if condition.has_exists() { self.anchor(inner, graph) } else { inner }.filter(condition)
            }
            GraphPattern::Extend { inner, variable, expression } => {
                let (inner, variable) = (self.pattern(inner, graph)?, self.variable(variable.as_str()));
                self.extend(inner, variable, expression, graph)?
            }
            GraphPattern::Graph { name, inner } => self.graph(name, inner)?,
            GraphPattern::Values { variables, bindings } => Pattern::Values(Values {
                variables: variables.iter().map(|variable| self.variable(variable.as_str())).collect(),
                rows: bindings
                    .iter()
                    .map(|row| row.iter().map(|term| term.clone().map(Term::from)).collect())
                    .collect(),
            }),
            GraphPattern::Group { inner, variables, aggregates } => self.group(inner, variables, aggregates, graph)?,
            GraphPattern::Service { name, inner, silent } => self.service(name, inner, *silent),
            _ => self.select(pattern, graph)?,
        })
    }

    fn triple(&mut self, triple: &TriplePattern, graph: &Graph) -> Pattern {
        let [subject, predicate, object] =
            [&triple.subject, &triple.predicate.clone().into(), &triple.object].map(|node| self.node(node));
        self.quad(subject, predicate, object, graph)
    }

    pub(super) fn quad(&self, subject: Node, predicate: Node, object: Node, graph: &Graph) -> Pattern {
        Pattern::Quad(Quad { subject, predicate, object, graph: graph.clone(), layer: self.layer })
    }

    pub fn node(&mut self, node: &TermPattern) -> Node {
        match node {
            TermPattern::NamedNode(iri) => iri.clone().into(),
            TermPattern::Literal(literal) => Node::Term(literal.clone().into()),
            TermPattern::Variable(variable) => self.variable(variable.as_str()).into(),
            TermPattern::BlankNode(blank) => self.blank(blank.as_str()).into(),
        }
    }

    fn variable(&mut self, name: &str) -> Variable {
        // The parser names the results of aggregates at random, with up to 32 hexadecimal digits.
        let made_up =
            name.len() >= 26 && name.len() <= 32 && name.bytes().all(|byte| matches!(byte, b'0'..=b'9' | b'a'..=b'f'));
        match made_up {
            _ if name.starts_with(BLANK_VARIABLE) => self.blank(name),
            true => *self.blanks.entry(format!("?{name}")).or_insert_with(|| self.variables.fresh("value")),
            false => self.variables.named(name),
        }
    }

    fn blank(&mut self, label: &str) -> Variable {
        self.blanks.get(label).copied().unwrap_or_else(|| {
            let variable = self.fresh_blank();
            self.blanks.insert(label.into(), variable);
            variable
        })
    }

    pub(super) fn fresh_blank(&mut self) -> Variable {
        let variable = self.variables.fresh("node");
        self.existential.insert(variable);
        variable
    }

    /// The inner pattern must not see the graph's variable as bound, so it matches with a hidden one.
    fn graph(&mut self, name: &NamedNodePattern, inner: &GraphPattern) -> Result<Pattern> {
        let name = self.node(&name.clone().into());
        let mut pattern = match name.variable() {
            Some(variable) if !matches!(inner, GraphPattern::Bgp { .. }) => {
                let hidden = self.variables.fresh("graph");
                let mut pattern = self.anchored(inner, &Graph::Named(hidden.into()))?;
                let mut scope = pattern.in_scope();
                if scope.remove(&variable) {
                    let same = Expression::Variable(variable).same_term(Expression::Variable(hidden));
                    pattern = pattern
                        .filter(Expression::Apply(Operator::Or, vec![Expression::Bound(variable).negation(), same]))
                        .project(scope);
                }
                pattern.extend(variable, Expression::Variable(hidden))
            }
            _ => self.anchored(inner, &Graph::Named(name.clone()))?,
        };
        if let Some(named) = &self.dataset.named {
            let allowed = named.iter().map(|iri| Expression::Constant(iri.clone().into()));
            pattern = pattern
                .filter(Expression::Apply(Operator::In, [name.expression()].into_iter().chain(allowed).collect()));
        }
        Ok(pattern)
    }

    fn anchored(&mut self, pattern: &GraphPattern, graph: &Graph) -> Result<Pattern> {
        self.pattern(pattern, graph).map(|pattern| self.anchor(pattern, graph))
    }

    /// Makes a pattern that can match without a triple match once in each named graph that it is asked of.
    fn anchor(&mut self, pattern: Pattern, graph: &Graph) -> Pattern {
        if graph.node().is_none() || reads(&pattern, graph) {
            pattern
        } else {
            Pattern::join([self.existing(graph), pattern])
        }
    }

    fn existing(&mut self, graph: &Graph) -> Pattern {
        let [subject, predicate, object] =
            ["subject", "predicate", "object"].map(|hint| self.variables.fresh(hint).into());
        let any = self.quad(subject, predicate, object, graph);
        if graph.variable().is_some() { any.distinct(graph.variable()) } else { any.first([], 1) }
    }

    fn extend(
        &mut self,
        mut inner: Pattern,
        variable: Variable,
        value: &parsed::Expression,
        graph: &Graph,
    ) -> Result<Pattern> {
        let value = self.expression(value, graph)?;
        if value.has_exists() {
            inner = self.anchor(inner, graph);
        }
        if let Some(solution) = self
            .solution
            .filter(|solution| value.variables().contains(solution) && !inner.in_scope().contains(solution))
        {
            inner = inner.extend(solution, Expression::call(Function::BNode, []));
        }
        Ok(inner.extend(variable, value))
    }

    /// A variable that holds the expression's value, bound in `pattern` if there is none yet.
    fn hoist(&mut self, pattern: &mut Pattern, value: &parsed::Expression, graph: &Graph) -> Result<Variable> {
        if let parsed::Expression::Variable(variable) = value {
            return Ok(self.variable(variable.as_str()));
        }
        let variable = self.variables.fresh("value");
        *pattern = self.extend(std::mem::replace(pattern, Pattern::unit()), variable, value, graph)?;
        Ok(variable)
    }

    fn under_semantics(&mut self, pattern: Pattern) -> Pattern {
        match self.semantics {
            Semantics::Standard => pattern,
            Semantics::Constructive => constructive::count_blanks_once(pattern, &self.existential, &mut self.variables),
        }
    }

    fn group(
        &mut self,
        inner: &GraphPattern,
        keys: &[oxrdf::Variable],
        parsed: &[(oxrdf::Variable, AggregateExpression)],
        graph: &Graph,
    ) -> Result<Pattern> {
        let inner = self.anchored(inner, graph)?;
        let mut inner = self.under_semantics(inner);
        let visible: Vec<_> =
            inner.in_scope().into_iter().filter(|&variable| self.variables.is_named(variable)).collect();
        let mut aggregates = Vec::new();
        for (result, aggregate) in parsed {
            let (function, distinct, argument) = match aggregate {
                AggregateExpression::CountSolutions { distinct } => (
                    AggregateFunction::Count,
                    *distinct,
                    Argument::Solution(if *distinct { visible.clone() } else { Vec::new() }),
                ),
                AggregateExpression::FunctionCall { name, expr, distinct } => {
                    (name.clone(), *distinct, Argument::Variable(self.hoist(&mut inner, expr, graph)?))
                }
            };
            aggregates.push(Aggregate { result: self.variable(result.as_str()), function, distinct, argument });
        }
        let own_keys = keys.iter().map(|key| self.variable(key.as_str()));
        let grouping = Grouping { keys: own_keys.chain(graph.variable()).collect(), aggregates };
        if !keys.is_empty() || graph.variable().is_none() {
            return Ok(Pattern::Group(inner.into(), grouping));
        }
        // Without keys, a graph in which nothing matches still has its one group.
        let of_nothing =
            Pattern::Group(Pattern::Union(Vec::new()).into(), Grouping { keys: Vec::new(), ..grouping.clone() });
        let unmatched = self.existing(graph).filter(Expression::Exists(inner.clone().into()).negation());
        Ok(Pattern::union([Pattern::Group(inner.into(), grouping), Pattern::join([unmatched, of_nothing])]))
    }

    fn select(&mut self, mut pattern: &GraphPattern, graph: &Graph) -> Result<Pattern> {
        let (mut modifiers, mut projection, mut order) = (Modifiers::default(), None, &[][..]);
        if let GraphPattern::Slice { inner, start, length } = pattern {
            (pattern, modifiers.slice, modifiers.slice_per) =
                (inner, Slice { offset: *start, limit: *length }, graph.variable());
        }
        if let GraphPattern::Distinct { inner } | GraphPattern::Reduced { inner } = pattern {
            (modifiers.distinct, pattern) = (matches!(pattern, GraphPattern::Distinct { .. }), inner);
        }
        if let GraphPattern::Project { inner, variables } = pattern {
            (pattern, projection) = (inner, Some(variables));
        }
        if let GraphPattern::OrderBy { inner, expression } = pattern {
            (pattern, order) = (inner, expression);
        }
        let inner = self.anchored(pattern, graph)?;
        let mut inner = self.under_semantics(inner);
        let projection: Vec<_> = match projection {
            Some(variables) => variables.iter().map(|variable| self.variable(variable.as_str())).collect(),
            None => inner.in_scope().into_iter().collect(),
        };
        modifiers.projection = projection
            .into_iter()
            .filter(|variable| !self.existential.contains(variable))
            .chain(graph.variable())
            .collect();
        for key in order {
            let (OrderExpression::Asc(value) | OrderExpression::Desc(value)) = key;
            modifiers.order.push(OrderKey {
                variable: self.hoist(&mut inner, value, graph)?,
                descending: matches!(key, OrderExpression::Desc(_)),
            });
        }
        Ok(Pattern::Select(inner.into(), modifiers))
    }

    fn service(&mut self, name: &NamedNodePattern, inner: &GraphPattern, silent: bool) -> Pattern {
        let mut variables: Vec<(String, Variable)> = Vec::new();
        inner.on_in_scope_variable(|variable| {
            if variables.iter().all(|(name, _)| name != variable.as_str()) {
                variables.push((variable.as_str().into(), self.variable(variable.as_str())));
            }
        });
        let query = format!("BASE <{}> SELECT * WHERE {{ {inner} }}", self.base);
        Pattern::Service(Service { endpoint: self.node(&name.clone().into()), query, variables, silent })
    }

    fn expression(&mut self, expression: &parsed::Expression, graph: &Graph) -> Result<Expression> {
        use parsed::Expression as E;
        let (operator, arguments): (_, Vec<&E>) = match expression {
            E::NamedNode(iri) => return Ok(Expression::Constant(iri.clone().into())),
            E::Literal(literal) => return Ok(Expression::Constant(literal.clone().into())),
            E::Variable(variable) => return Ok(Expression::Variable(self.variable(variable.as_str()))),
            E::Bound(variable) => return Ok(Expression::Bound(self.variable(variable.as_str()))),
            E::Exists(pattern) => return Ok(Expression::Exists(self.pattern(pattern, graph)?.into())),
            E::FunctionCall(function, arguments) => {
                let arguments =
                    arguments.iter().map(|argument| self.expression(argument, graph)).collect::<Result<_>>()?;
                return self.call(function, arguments);
            }
            E::And(a, b) => (Operator::And, vec![a, b]),
            E::Or(a, b) => (Operator::Or, vec![a, b]),
            E::Not(a) => (Operator::Not, vec![a]),
            E::Equal(a, b) => (Operator::Compare(Comparison::Equal), vec![a, b]),
            E::Less(a, b) => (Operator::Compare(Comparison::Less), vec![a, b]),
            E::LessOrEqual(a, b) => (Operator::Compare(Comparison::LessOrEqual), vec![a, b]),
            E::Greater(a, b) => (Operator::Compare(Comparison::Greater), vec![a, b]),
            E::GreaterOrEqual(a, b) => (Operator::Compare(Comparison::GreaterOrEqual), vec![a, b]),
            E::SameTerm(a, b) => (Operator::SameTerm, vec![a, b]),
            E::In(a, list) => (Operator::In, [&**a].into_iter().chain(list).collect()),
            E::Add(a, b) => (Operator::Arithmetic(Arithmetic::Add), vec![a, b]),
            E::Subtract(a, b) => (Operator::Arithmetic(Arithmetic::Subtract), vec![a, b]),
            E::Multiply(a, b) => (Operator::Arithmetic(Arithmetic::Multiply), vec![a, b]),
            E::Divide(a, b) => (Operator::Arithmetic(Arithmetic::Divide), vec![a, b]),
            E::UnaryPlus(a) => (Operator::Plus, vec![a]),
            E::UnaryMinus(a) => (Operator::Negate, vec![a]),
            E::If(a, b, c) => (Operator::If, vec![a, b, c]),
            E::Coalesce(list) => (Operator::Coalesce, list.iter().collect()),
        };
        let mut lowered = Vec::new();
        for argument in arguments {
            match self.expression(argument, graph)? {
                Expression::Apply(inner @ (Operator::And | Operator::Or), members) if inner == operator => {
                    lowered.extend(members)
                }
                argument => lowered.push(argument),
            }
        }
        Ok(Expression::Apply(operator, lowered))
    }

    fn call(&mut self, function: &Function, mut arguments: Vec<Expression>) -> Result<Expression> {
        let private = if let Function::Custom(iri) = function { iri.as_str().strip_prefix(PRIVATE) } else { None };
        let function = match (function, private, arguments.as_slice()) {
            (Function::BNode, _, [_]) => {
                let solution = *self.solution.get_or_insert_with(|| self.variables.fresh("solution"));
                arguments.push(Expression::Variable(solution));
                Function::BNode
            }
            (Function::Iri, ..) => {
                arguments.push(Expression::Constant(NamedNode::new_unchecked(&self.base).into()));
                Function::Iri
            }
            (_, Some("variable"), [Expression::Constant(Term::Literal(name))]) => {
                return Ok(Expression::Variable(self.variable(name.value())));
            }
            (_, Some("bound"), [Expression::Constant(Term::Literal(name))]) => {
                return Ok(Expression::Bound(self.variable(name.value())));
            }
            (_, Some("regex"), [_, _] | [_, _, _]) => Function::Regex,
            (_, Some("substr"), [_, _] | [_, _, _]) => Function::SubStr,
            (_, Some("replace"), [_, _, _] | [_, _, _, _]) => Function::Replace,
            (_, Some(name), _) => {
                return Err(Error::BadRequest(format!(
                    "{} does not take {} arguments",
                    name.to_uppercase(),
                    arguments.len()
                )));
            }
            _ => function.clone(),
        };
        Ok(Expression::call(function, arguments))
    }
}

/// Whether each solution comes from a triple of `graph`.
fn reads(pattern: &Pattern, graph: &Graph) -> bool {
    match pattern {
        Pattern::Quad(quad) => quad.graph == *graph,
        Pattern::Closure(closure) => {
            closure.graph == *graph
                && (closure.nodes.is_none() || closure.subject.variable().and(closure.object.variable()).is_some())
        }
        Pattern::Join(members) => members.iter().any(|member| reads(member, graph)),
        Pattern::Union(members) => members.iter().all(|member| reads(member, graph)),
        Pattern::Group(inner, grouping) => !grouping.keys.is_empty() && reads(inner, graph),
        Pattern::LeftJoin { left: inner, .. }
        | Pattern::Minus { left: inner, .. }
        | Pattern::Filter(inner, _)
        | Pattern::Extend(inner, ..)
        | Pattern::Select(inner, _)
        | Pattern::Page(inner, _)
        | Pattern::LookUp(inner, _) => reads(inner, graph),
        Pattern::Values(_) | Pattern::Service(_) => false,
    }
}
