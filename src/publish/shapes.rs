//! SHACL shapes. They state only what the schema and the rules guarantee.

use oxrdf::vocab::xsd;
use oxrdf::{Literal, Term};

use super::Graph;
use super::overview::{Overview, Property};
use crate::query::Publication;
use crate::vocabulary::{SHACL, iri};
use crate::xsd::escape::Escape;

pub fn shapes(publication: &Publication, overview: &Overview) -> Graph {
    let mut graph = Graph::default();
    for class in &overview.classes {
        let nodes: Vec<_> = class.properties.iter().map(|_| graph.blank_node()).collect();
        let name = Escape::Stem.apply(
            publication.base().relative(class.iri.as_str()).unwrap_or(class.iri.as_str()).trim_start_matches('#'),
        );
        let mut shape = graph.about(publication.base().join(&format!("-/shapes#{name}")));
        shape.is_a(SHACL, "NodeShape").has(SHACL, "targetClass", class.iri.clone()).has_all(
            SHACL,
            "property",
            nodes.iter().cloned(),
        );
        for (property, node) in class.properties.iter().zip(nodes) {
            // A rule can say more with a column's own property than the rows do.
            let is_only_column = overview.properties.iter().all(|other| other.iri != property.iri);
            let constraints =
                if is_only_column { constraints(property, &mut graph) } else { of_interface(property, overview) };
            let mut shape = graph.about(node);
            shape.has(SHACL, "path", property.iri.clone()).has(SHACL, "name", Literal::from(property.label.as_str()));
            shape.has_all(SHACL, "description", property.comment.as_deref().map(Literal::from));
            constraints.into_iter().fold(&mut shape, |shape, (name, value)| shape.has(SHACL, name, value));
        }
    }
    graph
}

fn constraints(property: &Property, graph: &mut Graph) -> Vec<(&'static str, Term)> {
    let Some(column) = &property.column else { return Vec::new() };
    let counts =
        [("minCount", column.is_required), ("maxCount", column.is_single)].into_iter().filter(|(_, holds)| *holds);
    let kind = match property.datatypes.first() {
        None => ("nodeKind", iri(SHACL, if property.is_link { "BlankNodeOrIRI" } else { "Literal" }).into()),
        Some(datatype) if !column.has_misfits => ("datatype", datatype.clone().into()),
        Some(datatype) => {
            let choices = [datatype.clone(), xsd::STRING.into()].map(|datatype| {
                let choice = graph.blank_node();
                graph.about(choice.clone()).has(SHACL, "datatype", datatype);
                choice.into()
            });
            ("or", graph.list(choices.into()))
        }
    };
    counts.map(|(name, _)| (name, Literal::from(1).into())).chain([kind]).collect()
}

/// Any rule may give the property to a member of the class, so only what all of them agree on holds.
fn of_interface(property: &Property, overview: &Overview) -> Vec<(&'static str, Term)> {
    let everywhere = overview
        .properties
        .iter()
        .find(|other| other.iri == property.iri)
        .filter(|_| !overview.has_open_iris && !overview.has_open_predicates);
    match everywhere {
        Some(property) if !property.is_link => vec![("nodeKind", iri(SHACL, "Literal").into())],
        Some(property) if property.datatypes.is_empty() && !property.targets.is_empty() => {
            vec![("nodeKind", iri(SHACL, "BlankNodeOrIRI").into())]
        }
        _ => Vec::new(),
    }
}
