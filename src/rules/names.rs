//! The mistakes in a rule that are not of syntax.

use oxrdf::Term;
use oxrdf::vocab::rdf;

use super::Rule;
use crate::error::did_you_mean;
use crate::sparql::algebra::{Node, Pattern, Quad, VariableSet};
use crate::stem::Stem;

/// The IRIs in the body that are spelt like a column's or a class's and name none, each with what is wrong.
pub fn unknown(rule: &Rule, stem: &Stem) -> Vec<(String, String)> {
    let mut found = Vec::new();
    rule.body.clone().visit_mut(&mut |pattern| {
        let Pattern::Quad(Quad { predicate: Node::Term(Term::NamedNode(predicate)), object, .. }) = pattern else {
            return;
        };
        let iri = match object {
            Node::Term(Term::NamedNode(class)) if *predicate == rdf::TYPE => class.as_str(),
            _ => predicate.as_str(),
        };
        found.extend(problem(iri, stem).map(|problem| (iri.to_owned(), problem)));
    });
    found
}

fn problem(iri: &str, stem: &Stem) -> Option<String> {
    let relative = stem.naming.base.relative(iri)?;
    if stem.table_at(relative).is_some() && !stem.naming.is_direct() && stem.quads.is_none() {
        return Some(format!("<{relative}> is the page of a table; its class is <#{relative}>"));
    }
    let (path, name) = relative.split_once('#').filter(|(path, _)| !path.contains('/'))?;
    let Some(table) = stem.table_at(if path.is_empty() { name } else { path }) else {
        // Loaded quads may use a vocabulary of the owner's under the base.
        let wanted = Some(if path.is_empty() { name } else { path }).filter(|_| stem.quads.is_none())?;
        return Some(format!(
            "there is no table {wanted}, or the configuration hides it{}",
            did_you_mean(wanted, stem.tables.iter().map(|table| table.path.as_str()))
        ));
    };
    if path.is_empty() || table.properties.iter().any(|property| property.iri == iri) {
        return None;
    }
    let known = table.properties.iter().filter_map(|property| Some(property.iri.as_str().rsplit_once('#')?.1));
    Some(match table.definition().position(name) {
        Some(_) if !table.properties.iter().any(|property| table.names(&property.columns) == [name]) => {
            format!("the column {name} of {} is hidden by the configuration", table.label)
        }
        _ => format!("the table {} has no column {name}{}", table.label, did_you_mean(name, known)),
    })
}

pub fn doubts(rule: &Rule) -> Vec<String> {
    let bound = rule.body.in_scope();
    let names: Vec<_> = bound
        .iter()
        .filter(|&&variable| rule.variables.is_named(variable))
        .map(|&variable| format!("?{}", rule.variables.name(variable)))
        .collect();
    let unbound = &rule.template.iter().flat_map(Quad::variables).collect::<VariableSet>() - &bound;
    let doubt = |variable| {
        let name = format!("?{}", rule.variables.name(variable));
        format!(
            "the body never binds {name}, so no triple with it is constructed{}",
            did_you_mean(&name, names.iter().map(String::as_str))
        )
    };
    unbound.into_iter().map(doubt).collect()
}
