//! The algebra that rules rewrite and the planner reads.
//!
//! It is SPARQL's, with less left to say: `GRAPH` and the dataset are resolved into each triple pattern, blank nodes
//! are variables, and the only property path is the closure.

use std::cmp::Ordering;
use std::collections::{BTreeSet, HashMap};

use oxrdf::{NamedNode, Term};
use spargebra::algebra::{AggregateFunction, Function};

use crate::xsd::number::Arithmetic;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Variable(pub usize);

pub type VariableSet = BTreeSet<Variable>;

/// The variables of one query: those that its author named, and those made up on the way.
#[derive(Clone, Debug, Default)]
pub struct Variables {
    hints: Vec<String>,
    named: HashMap<String, Variable>,
}

impl Variables {
    pub fn named(&mut self, name: &str) -> Variable {
        self.named.get(name).copied().unwrap_or_else(|| {
            let variable = self.fresh(name);
            self.named.insert(name.into(), variable);
            variable
        })
    }

    pub fn fresh(&mut self, hint: &str) -> Variable {
        self.hints.push(hint.into());
        Variable(self.hints.len() - 1)
    }

    /// Makes room for another query's variables, and gives the number to add to each of them.
    pub fn adopt(&mut self, other: &Self) -> usize {
        let offset = self.hints.len();
        self.hints.extend_from_slice(&other.hints);
        offset
    }

    /// Names the variables that planning added.
    pub fn reserve(&mut self, count: usize) {
        self.hints.resize(count.max(self.count()), "step".into());
    }

    pub fn count(&self) -> usize {
        self.hints.len()
    }

    pub fn is_named(&self, variable: Variable) -> bool {
        self.named.get(&self.hints[variable.0]) == Some(&variable)
    }

    /// A name that no other variable has.
    pub fn name(&self, variable: Variable) -> String {
        let hint = &self.hints[variable.0];
        if self.is_named(variable) {
            return hint.clone();
        }
        let mut name = format!("{hint}_{}", variable.0);
        while self.named.contains_key(&name) {
            name.push('_');
        }
        name
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Node {
    Variable(Variable),
    Term(Term),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Graph {
    Default,
    Named(Node),
    /// The set of the triples in the default graph and in every named one.
    All,
    /// The set of the triples in these named graphs.
    Merged(Vec<NamedNode>),
}

/// Which triples a pattern reads.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Layer {
    Published,
    /// What rules' bodies read, whether or not it is published.
    Stem,
    /// The published triples, less those of the rules that need the residual.
    Views,
    /// The published triples whose predicate only the data tells, such as those of the quad table. For a pattern
    /// that names its predicate, also those whose object only the data tells.
    Open,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Quad {
    pub subject: Node,
    pub predicate: Node,
    pub object: Node,
    pub graph: Graph,
    pub layer: Layer,
}

#[derive(Clone, Debug)]
pub enum Pattern {
    Quad(Quad),
    Closure(Box<Closure>),
    /// With no members, the one empty solution.
    Join(Vec<Pattern>),
    LeftJoin {
        left: Box<Pattern>,
        right: Box<Pattern>,
        condition: Option<Expression>,
    },
    /// With no members, no solution.
    Union(Vec<Pattern>),
    /// Inside `GRAPH ?g`, both sides bind `graph`, which does not count as a shared variable.
    Minus {
        left: Box<Pattern>,
        right: Box<Pattern>,
        graph: Option<Variable>,
    },
    Filter(Box<Pattern>, Expression),
    Extend(Box<Pattern>, Variable, Expression),
    Values(Values),
    Group(Box<Pattern>, Grouping),
    Select(Box<Pattern>, Modifiers),
    Page(Box<Pattern>, Page),
    LookUp(Box<Pattern>, LookUp),
    Service(Service),
}

/// `subject step+ object`, `step*` or `step?`.
#[derive(Clone, Debug)]
pub struct Closure {
    pub subject: Node,
    pub object: Node,
    /// Binds `from` and `to`, and the graph's variable if there is one.
    pub step: Pattern,
    pub from: Variable,
    pub to: Variable,
    pub repeats: bool,
    /// If paths of length zero count: the pattern that binds `from` to each node of the graph.
    pub nodes: Option<Pattern>,
    pub graph: Graph,
    /// The path as written, while the step still means it.
    pub text: Option<String>,
}

#[derive(Clone, Debug)]
pub struct Values {
    pub variables: Vec<Variable>,
    pub rows: Vec<Vec<Option<Term>>>,
}

#[derive(Clone, Debug)]
pub struct Grouping {
    pub keys: Vec<Variable>,
    pub aggregates: Vec<Aggregate>,
}

#[derive(Clone, Debug)]
pub struct Aggregate {
    pub result: Variable,
    pub function: AggregateFunction,
    pub distinct: bool,
    pub argument: Argument,
}

#[derive(Clone, Debug)]
pub enum Argument {
    Variable(Variable),
    /// `*`, with the variables that tell solutions apart.
    Solution(Vec<Variable>),
}

/// The solution modifiers, applied in the order of the fields.
#[derive(Clone, Debug, Default)]
pub struct Modifiers {
    pub order: Vec<OrderKey>,
    pub projection: Vec<Variable>,
    pub distinct: bool,
    pub slice: Slice,
    /// Inside `GRAPH ?g`, the slice is taken for each value of this variable.
    pub slice_per: Option<Variable>,
}

#[derive(Clone, Copy, Debug)]
pub struct OrderKey {
    pub variable: Variable,
    pub descending: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Slice {
    pub offset: usize,
    pub limit: Option<usize>,
}

/// The first solutions whose `key` comes after a term, in a fixed order that suits the indexes.
///
/// There may be more than `size` of them and they come in any order: `position` numbers them.
#[derive(Clone, Debug)]
pub struct Page {
    pub key: Variable,
    pub after: Option<Term>,
    pub size: usize,
    pub position: Variable,
}

/// Adds the objects that `subject` has to each solution, as `OPTIONAL`s would. The planner may decline where that is costly.
#[derive(Clone, Debug)]
pub struct LookUp {
    pub subject: Variable,
    /// Each variable, and the predicates whose object it takes.
    pub objects: Vec<(Variable, Vec<NamedNode>)>,
    /// The subject again, if it is an IRI and its objects were looked up.
    pub found: Variable,
}

#[derive(Clone, Debug)]
pub struct Service {
    pub endpoint: Node,
    pub query: String,
    pub variables: Vec<(String, Variable)>,
    pub silent: bool,
}

#[derive(Clone, Debug)]
pub enum Expression {
    Constant(Term),
    Variable(Variable),
    Bound(Variable),
    Exists(Box<Pattern>),
    Apply(Operator, Vec<Expression>),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Operator {
    And,
    Or,
    Not,
    Compare(Comparison),
    SameTerm,
    /// The first argument among the others.
    In,
    Arithmetic(Arithmetic),
    Negate,
    Plus,
    If,
    Coalesce,
    /// `IRI` has the base as a second argument.
    Function(Function),
    /// The blank node that belongs to the arguments, which may be unbound.
    BlankNodeOf,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Comparison {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

#[derive(Clone)]
pub struct Query {
    pub form: Form,
    pub pattern: Pattern,
    pub variables: Variables,
}

#[derive(Clone, Debug)]
pub enum Form {
    Select(Vec<Variable>),
    Ask,
    /// The template's blank nodes are constants here, to be renamed for each solution.
    Construct(Vec<[Node; 3]>),
    /// The pattern binds the triples. Blank nodes among their objects are described in turn, from this graph.
    Describe([Variable; 3], Graph),
}

impl Comparison {
    pub fn holds(self, ordering: Ordering) -> bool {
        match self {
            Self::Equal => ordering.is_eq(),
            Self::NotEqual => ordering.is_ne(),
            Self::Less => ordering.is_lt(),
            Self::LessOrEqual => ordering.is_le(),
            Self::Greater => ordering.is_gt(),
            Self::GreaterOrEqual => ordering.is_ge(),
        }
    }

    pub fn symbol(self) -> &'static str {
        match self {
            Self::Equal => "=",
            Self::NotEqual => "!=",
            Self::Less => "<",
            Self::LessOrEqual => "<=",
            Self::Greater => ">",
            Self::GreaterOrEqual => ">=",
        }
    }
}

impl Node {
    pub fn variable(&self) -> Option<Variable> {
        match self {
            Self::Variable(variable) => Some(*variable),
            Self::Term(_) => None,
        }
    }

    pub fn term(&self) -> Option<&Term> {
        match self {
            Self::Variable(_) => None,
            Self::Term(term) => Some(term),
        }
    }

    pub fn iri(&self) -> Option<&NamedNode> {
        if let Self::Term(Term::NamedNode(iri)) = self { Some(iri) } else { None }
    }

    pub fn expression(&self) -> Expression {
        match self {
            Self::Variable(variable) => Expression::Variable(*variable),
            Self::Term(term) => Expression::Constant(term.clone()),
        }
    }
}

impl From<Variable> for Node {
    fn from(variable: Variable) -> Self {
        Self::Variable(variable)
    }
}

impl From<&Term> for Node {
    fn from(term: &Term) -> Self {
        Self::Term(term.clone())
    }
}

impl From<NamedNode> for Node {
    fn from(iri: NamedNode) -> Self {
        Self::Term(iri.into())
    }
}

impl Graph {
    pub fn node(&self) -> Option<&Node> {
        match self {
            Self::Named(node) => Some(node),
            _ => None,
        }
    }

    pub fn variable(&self) -> Option<Variable> {
        self.node()?.variable()
    }
}

impl Quad {
    pub fn published(
        subject: impl Into<Node>,
        predicate: impl Into<Node>,
        object: impl Into<Node>,
        graph: Graph,
    ) -> Self {
        Self {
            subject: subject.into(),
            predicate: predicate.into(),
            object: object.into(),
            graph,
            layer: Layer::Published,
        }
    }

    /// Subject, predicate, object, and the graph if it is a named one.
    pub fn nodes(&self) -> impl Iterator<Item = &Node> {
        [&self.subject, &self.predicate, &self.object].into_iter().chain(self.graph.node())
    }

    pub fn variables(&self) -> VariableSet {
        self.nodes().filter_map(Node::variable).collect()
    }
}

impl Argument {
    pub fn variables(&self) -> &[Variable] {
        match self {
            Self::Variable(variable) => std::slice::from_ref(variable),
            Self::Solution(variables) => variables,
        }
    }
}

impl Slice {
    pub fn first(limit: usize) -> Self {
        Self { offset: 0, limit: Some(limit) }
    }

    pub fn is_whole(self) -> bool {
        self == Self::default()
    }
}

impl Pattern {
    pub fn unit() -> Self {
        Self::Join(Vec::new())
    }

    pub fn join(members: impl IntoIterator<Item = Self>) -> Self {
        Self::flattened(members, Self::Join, |member| if let Self::Join(inner) = member { inner } else { vec![member] })
    }

    pub fn union(members: impl IntoIterator<Item = Self>) -> Self {
        Self::flattened(
            members,
            Self::Union,
            |member| if let Self::Union(inner) = member { inner } else { vec![member] },
        )
    }

    fn flattened(
        members: impl IntoIterator<Item = Self>,
        wrap: fn(Vec<Self>) -> Self,
        unwrap: fn(Self) -> Vec<Self>,
    ) -> Self {
        let mut members: Vec<_> = members.into_iter().flat_map(unwrap).collect();
        if members.len() == 1 { members.remove(0) } else { wrap(members) }
    }

    pub fn filter(self, condition: Expression) -> Self {
        Self::Filter(self.into(), condition)
    }

    pub fn extend(self, variable: Variable, value: Expression) -> Self {
        Self::Extend(self.into(), variable, value)
    }

    pub fn project(self, variables: impl IntoIterator<Item = Variable>) -> Self {
        Self::Select(self.into(), Modifiers { projection: variables.into_iter().collect(), ..Modifiers::default() })
    }

    pub fn distinct(self, variables: impl IntoIterator<Item = Variable>) -> Self {
        Self::Select(
            self.into(),
            Modifiers { projection: variables.into_iter().collect(), distinct: true, ..Modifiers::default() },
        )
    }

    pub fn first(self, variables: impl IntoIterator<Item = Variable>, limit: usize) -> Self {
        Self::Select(
            self.into(),
            Modifiers {
                projection: variables.into_iter().collect(),
                slice: Slice::first(limit),
                ..Modifiers::default()
            },
        )
    }

    pub fn one_of(variable: Variable, terms: impl IntoIterator<Item = Term>) -> Self {
        Self::Values(Values {
            variables: vec![variable],
            rows: terms.into_iter().map(|term| vec![Some(term)]).collect(),
        })
    }
}

impl Expression {
    pub fn call(function: Function, arguments: impl Into<Vec<Self>>) -> Self {
        Self::Apply(Operator::Function(function), arguments.into())
    }

    pub fn negation(self) -> Self {
        Self::Apply(Operator::Not, vec![self])
    }

    pub fn same_term(self, other: Self) -> Self {
        Self::Apply(Operator::SameTerm, vec![self, other])
    }

    pub fn conjuncts(&self) -> &[Self] {
        match self {
            Self::Apply(Operator::And, members) => members,
            _ => std::slice::from_ref(self),
        }
    }
}
