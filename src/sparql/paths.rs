//! Property paths as patterns: sequences are joins, alternatives are unions, and the rest are closures.

use spargebra::algebra::PropertyPathExpression as Path;

use super::Lowering;
use super::algebra::{Closure, Expression, Graph, Node, Operator, Pattern, Variable};

impl Lowering {
    pub(super) fn path(&mut self, subject: Node, path: &Path, object: Node, graph: &Graph) -> Pattern {
        match path {
            Path::NamedNode(predicate) => self.quad(subject, predicate.clone().into(), object, graph),
            Path::Reverse(inner) => self.path(object, inner, subject, graph),
            Path::Sequence(first, second) => {
                let middle = self.fresh_blank();
                Pattern::join([
                    self.path(subject, first, middle.into(), graph),
                    self.path(middle.into(), second, object, graph),
                ])
            }
            Path::Alternative(a, b) => Pattern::union([
                self.path(subject.clone(), a, object.clone(), graph),
                self.path(subject, b, object, graph),
            ]),
            Path::NegatedPropertySet(excluded) => {
                let predicate = self.fresh_blank();
                let list = excluded.iter().map(|iri| Expression::Constant(iri.clone().into()));
                let is_excluded = Expression::Apply(
                    Operator::In,
                    [Expression::Variable(predicate)].into_iter().chain(list).collect(),
                );
                self.quad(subject, predicate.into(), object, graph).filter(is_excluded.negation())
            }
            Path::ZeroOrMore(inner) | Path::OneOrMore(inner) | Path::ZeroOrOne(inner) => {
                let (mut inner, mut repeats) = (inner, repeats_itself(path));
                let may_be_empty = may_be_empty(path);
                // One closure does the work of several inside one another.
                while let Path::ZeroOrMore(step) | Path::OneOrMore(step) | Path::ZeroOrOne(step) = &**inner {
                    (repeats, inner) = (repeats || repeats_itself(inner), step);
                }
                let (from, to) = (self.variables.fresh("from"), self.variables.fresh("to"));
                Pattern::Closure(Box::new(Closure {
                    subject,
                    object,
                    step: self.path(from.into(), inner, to.into(), graph),
                    from,
                    to,
                    repeats,
                    nodes: may_be_empty.then(|| self.nodes(from, graph)),
                    graph: graph.clone(),
                    text: Some(path.to_string()),
                }))
            }
        }
    }

    fn nodes(&mut self, node: Variable, graph: &Graph) -> Pattern {
        let [predicate, other]: [Node; 2] = ["predicate", "other"].map(|hint| self.variables.fresh(hint).into());
        Pattern::union([
            self.quad(node.into(), predicate.clone(), other.clone(), graph),
            self.quad(other, predicate, node.into(), graph),
        ])
    }
}

fn repeats_itself(path: &Path) -> bool {
    !matches!(path, Path::ZeroOrOne(_))
}

/// Whether it leads from any term to that term. A sequence does so only from a node of the graph.
fn may_be_empty(path: &Path) -> bool {
    match path {
        Path::ZeroOrMore(_) | Path::ZeroOrOne(_) => true,
        Path::OneOrMore(inner) | Path::Reverse(inner) => may_be_empty(inner),
        Path::Alternative(a, b) => may_be_empty(a) || may_be_empty(b),
        Path::NamedNode(_) | Path::Sequence(..) | Path::NegatedPropertySet(_) => false,
    }
}
