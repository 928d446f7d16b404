//! Rules as views, from SPARQL to SPARQL: a triple pattern becomes the duplicate-free union of the bodies of the
//! template triples that it can match.
//!
//! The planner does the same, much faster, with bodies that it planned at start-up. This form is run for the rules
//! that cannot be planned beforehand, and is what `explain` shows for all of them.

use std::collections::BTreeMap;

use oxrdf::Term;
use spargebra::algebra::Function;

use super::Rule;
use crate::sparql::algebra::{Expression, Graph, Layer, Node, Operator, Pattern, Quad, Variable, Variables};

/// Rewrites by `rules`, each with its number. A pattern also keeps reading the layer `beside` them, if there is one.
///
/// Gives whether any rule matched.
pub fn rewrite(
    pattern: &mut Pattern,
    variables: &mut Variables,
    rules: &[(usize, &Rule)],
    beside: Option<Layer>,
) -> bool {
    let Pattern::Quad(quad @ Quad { layer: Layer::Published | Layer::Open, .. }) = pattern else {
        let mut changed = false;
        for child in pattern.children_mut() {
            changed |= rewrite(child, variables, rules, beside);
        }
        if let (Pattern::Closure(closure), true) = (pattern, changed) {
            closure.text = None;
        }
        return changed;
    };
    let heads = rules.iter().flat_map(|&(number, rule)| rule.template.iter().map(move |head| (number, rule, head)));
    let bodies: Vec<_> = heads
        .filter(|(_, _, head)| may_match(quad, head))
        .map(|(number, rule, head)| body_for(quad, number, rule, head, variables))
        .collect();
    let (changed, own) = (
        !bodies.is_empty(),
        beside.map(|layer| {
            Pattern::Quad(Quad { layer: if quad.layer == Layer::Open { Layer::Open } else { layer }, ..quad.clone() })
        }),
    );
    let all = Pattern::union(own.into_iter().chain(bodies));
    *pattern = if changed { all.distinct(quad.variables()) } else { all };
    changed
}

pub fn may_match(quad: &Quad, head: &Quad) -> bool {
    let is_open = head.predicate.term().is_none() || quad.predicate.term().is_some() && head.object.term().is_none();
    if quad.layer == Layer::Open && !is_open {
        return false;
    }
    let in_graph = quad.graph == Graph::All || (quad.graph == Graph::Default) == (head.graph == Graph::Default);
    let may_be = |(wanted, given): (&Node, &Node)| {
        wanted
            .term()
            .zip(given.term())
            .is_none_or(|(wanted, given)| wanted == given || wanted.is_blank_node() && given.is_blank_node())
    };
    in_graph && !head.subject.term().is_some_and(Term::is_literal) && quad.nodes().zip(head.nodes()).all(may_be)
}

fn body_for(quad: &Quad, number: usize, rule: &Rule, head: &Quad, variables: &mut Variables) -> Pattern {
    let offset = variables.adopt(&rule.variables);
    let mut body = rule.body.clone();
    body.rename(&mut |variable| variable.0 += offset);
    // Without modifiers, the parser's projection of everything only adds a level.
    if let Pattern::Select(inner, modifiers) = &mut body
        && modifiers.slice.is_whole()
    {
        body = std::mem::replace(inner, Pattern::unit());
    }
    let certain = body.certain();
    let (mut conditions, mut given) = (Vec::new(), Vec::new());
    for (position, node) in head.nodes().enumerate() {
        given.push(match node {
            Node::Term(Term::BlankNode(blank)) => {
                Expression::blank_node_of(format!("{} {number} {blank}", rule.salt), &body.in_scope())
            }
            Node::Term(term) => Expression::Constant(term.clone()),
            Node::Variable(own) => {
                let variable = Variable(own.0 + offset);
                conditions.extend(match position {
                    1 => Some(Expression::call(Function::IsIri, [Expression::Variable(variable)])),
                    2 => (!certain.contains(&variable)).then_some(Expression::Bound(variable)),
                    _ => Some(Expression::call(Function::IsLiteral, [Expression::Variable(variable)]).negation()),
                });
                Expression::Variable(variable)
            }
        });
    }
    if let (Graph::Merged(names), Some(graph)) = (&quad.graph, given.get(3)) {
        conditions.push(Expression::Apply(
            Operator::In,
            [graph.clone()]
                .into_iter()
                .chain(names.iter().map(|name| Expression::Constant(name.clone().into())))
                .collect(),
        ));
    }
    let mut bindings = BTreeMap::<Variable, Expression>::new();
    for (node, value) in quad.nodes().zip(given) {
        match (node, &value) {
            (Node::Term(_), Expression::Constant(_)) => {}
            (Node::Term(_), _) => conditions.push(value.same_term(node.expression())),
            (Node::Variable(variable), _) if bindings.contains_key(variable) => {
                conditions.push(value.same_term(bindings[variable].clone()))
            }
            (Node::Variable(variable), _) => drop(bindings.insert(*variable, value)),
        }
    }
    let body = if conditions.is_empty() { body } else { body.filter(Expression::Apply(Operator::And, conditions)) };
    bindings.into_iter().fold(body, |body, (variable, value)| body.extend(variable, value))
}
