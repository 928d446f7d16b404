//! The queries that the editor offers: the configuration's, or some made from the largest class.

use oxrdf::NamedNode;

use super::overview::{Class, Overview};
use crate::config::Example;
use crate::query::Publication;
use crate::stem::guess;

/// A query's text, which declares the prefixes that it turns out to use.
struct Writer<'a> {
    publication: &'a Publication,
    declarations: Vec<String>,
}

impl Writer<'_> {
    fn name(&mut self, iri: &NamedNode) -> String {
        let is_simple = |local: &str| local.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
        let Some(((prefix, namespace), local)) =
            self.publication.prefixes.abbreviate(iri.as_str()).filter(|(_, local)| is_simple(local))
        else {
            return iri.to_string();
        };
        let declaration = format!("PREFIX {prefix}: <{namespace}>\n");
        self.declarations.extend(Some(declaration).filter(|declaration| !self.declarations.contains(declaration)));
        format!("{prefix}:{local}")
    }

    fn finish(&mut self, title: String, body: String) -> Example {
        let declarations = std::mem::take(&mut self.declarations).concat();
        Example { title, query: format!("{declarations}{}{body}\n", if declarations.is_empty() { "" } else { "\n" }) }
    }
}

fn variable(label: &str, number: usize) -> String {
    let name = guess::words(label.rsplit([':', '#', '/']).next().unwrap_or(label)).join("_");
    if name.is_empty() || !name.is_ascii() || name == "resource" {
        format!("?value{number}")
    } else {
        format!("?{name}")
    }
}

pub fn examples(publication: &Publication, overview: &Overview) -> Vec<Example> {
    if !publication.config().examples.is_empty() {
        return publication.config().examples.clone();
    }
    let (mut writer, mut examples) = (Writer { publication, declarations: Vec::new() }, Vec::new());
    let links = |class: &Class| class.properties.iter().filter(|property| property.is_link).count();
    if let Some(class) =
        overview.classes.iter().rev().max_by_key(|class| (links(class).min(2), class.properties.len().min(8)))
    {
        let shown: Vec<_> = class
            .properties
            .iter()
            .filter(|property| property.column.as_ref().is_none_or(|column| !column.is_key))
            .take(3)
            .collect();
        let mut variables = Vec::new();
        for (number, property) in shown.iter().enumerate() {
            let name = variable(&property.label, number);
            variables.push(if variables.contains(&name) { format!("{name}_{number}") } else { name });
        }
        let typed = format!("  ?resource a {} .\n", writer.name(&class.iri));
        let optionals: String = shown
            .iter()
            .zip(&variables)
            .map(|(property, variable)| {
                format!("  OPTIONAL {{ ?resource {} {variable} }}\n", writer.name(&property.iri))
            })
            .collect();
        examples.push(writer.finish(
            format!("List {}", class.label),
            format!("SELECT ?resource {} WHERE {{\n{typed}{optionals}}}\nLIMIT 25", variables.join(" ")),
        ));
        if let Some(link) = class.properties.iter().find(|property| property.is_link) {
            let (target, pattern) = (
                variable(&link.label, 0).replace("?count", "?target"),
                format!("?resource a {} ; {}", writer.name(&class.iri), writer.name(&link.iri)),
            );
            let body = format!(
                "SELECT {target} (COUNT(*) AS ?count) WHERE {{\n  {pattern} {target} .\n}}\nGROUP BY {target}\nORDER BY DESC(?count)\nLIMIT 25"
            );
            examples.push(writer.finish(format!("Count {} by {}", class.label, link.label), body));
        }
        let body = format!("DESCRIBE ?resource WHERE {{\n  ?resource a {} .\n}}\nLIMIT 1", writer.name(&class.iri));
        examples.push(writer.finish(format!("Describe one {}", class.label), body));
    }
    examples.push(writer.finish(
        "Any 25 triples".into(),
        "SELECT ?subject ?predicate ?object WHERE {\n  ?subject ?predicate ?object .\n}\nLIMIT 25".into(),
    ));
    examples
}
