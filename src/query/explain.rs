//! Shows what each stage makes of a query, without running it.

use std::collections::HashMap;
use std::fmt;

use serde::Serialize;

use super::prepare::{Leaf, Manner, Request};
use crate::database::Value;
use crate::error::Result;
use crate::plan::{Piece, Plan, Shape, Step, Template, datatype};
use crate::rules;
use crate::sparql::Dataset;
use crate::sparql::algebra::Layer;
use crate::sparql::print::Printer;

#[derive(Serialize)]
pub struct Explanation {
    pub stem_query: String,
    pub plan: String,
    pub statements: Vec<ExplainedStatement>,
    pub residual: Vec<String>,
}

#[derive(Serialize)]
pub struct ExplainedStatement {
    pub sql: String,
    pub parameters: Vec<String>,
}

impl Request<'_> {
    pub fn explain(&self, text: &str, dataset: Option<Dataset>) -> Result<Explanation> {
        let (mut query, publication) = (self.lower(text, dataset)?, &self.publication);
        let prepared = self.compile(query.clone(), HashMap::new(), Manner::default())?;
        if publication.shows_interface() {
            let rules: Vec<_> = publication.rules.rules.iter().enumerate().collect();
            // R2RML has no SPARQL form, so patterns that may read it stay as they are.
            let beside = (publication.shows_stem() || !publication.settings.r2rml.is_empty()).then_some(Layer::Stem);
            rules::rewrite(&mut query.pattern, &mut query.variables, &rules, beside);
        }
        let statement = |leaf: &&Leaf| {
            let statement = leaf.sql.as_ref()?.bind(&[], &*publication.dialect);
            let shown = |value: &Value<'_>| {
                if let Value::Blob(bytes) = value { hex::encode_upper(bytes) } else { value.printed().into_owned() }
            };
            Some(ExplainedStatement {
                parameters: statement.parameters.iter().map(shown).collect(),
                sql: statement.sql,
            })
        };
        let printer = Printer(&prepared.variables);
        Ok(Explanation {
            stem_query: Printer(&query.variables).query(&query.form, &query.pattern),
            plan: outline(&prepared.plan, &printer, &mut 0).join("\n"),
            statements: prepared.plan.leaves().iter().filter_map(statement).collect(),
            residual: prepared.plan.steps().into_iter().filter_map(|step| describe(step, &printer)).collect(),
        })
    }
}

/// None for a step that only drops variables.
fn describe(step: &Step, printer: &Printer<'_>) -> Option<String> {
    Some(match step {
        Step::Join => "join".into(),
        Step::Union => "UNION".into(),
        Step::LeftJoin(None) => "OPTIONAL".into(),
        Step::LeftJoin(Some(test)) => format!("OPTIONAL with FILTER({})", printer.expression(&test.expression)),
        Step::Minus(_) => "MINUS".into(),
        Step::Filter(test) => format!("FILTER({})", printer.expression(&test.expression)),
        Step::Extend(variable, test) => {
            format!("BIND({} AS {})", printer.expression(&test.expression), printer.variable(*variable))
        }
        Step::Group(grouping) => format!(
            "GROUP BY ({}) {}",
            printer.list(&grouping.keys),
            grouping.aggregates.iter().map(|aggregate| printer.aggregate(aggregate)).collect::<Vec<_>>().join(" ")
        ),
        Step::Select(modifiers) if !modifiers.distinct && modifiers.order.is_empty() && modifiers.slice.is_whole() => {
            return None;
        }
        Step::Select(modifiers) => format!(
            "SELECT {}{}{}",
            if modifiers.distinct { "DISTINCT " } else { "" },
            printer.list(&modifiers.projection),
            printer.order_and_slice(modifiers)
        ),
        Step::Closure(reach) => format!("path from {} to {}", printer.node(&reach.start), printer.node(&reach.end)),
        Step::Page(page) => format!("page by {}", printer.variable(page.key)),
        Step::Service(service) => format!("SERVICE {}", printer.node(&service.endpoint)),
    })
}

fn outline(plan: &Plan<Leaf>, printer: &Printer<'_>, statements: &mut usize) -> Vec<String> {
    const MOST_SHOWN: usize = 6;
    let (head, inner): (_, Vec<_>) = match plan {
        Plan::Step(step, inputs) => {
            (describe(step, printer), inputs.iter().flat_map(|input| outline(input, printer, statements)).collect())
        }
        Plan::Leaf(Leaf { fetch, .. }) if fetch.branches.is_empty() => (Some("no solution".into()), Vec::new()),
        Plan::Leaf(Leaf { fetch, sql }) => {
            *statements += usize::from(sql.is_some());
            let mut forms = std::collections::BTreeMap::<_, Vec<String>>::new();
            for (variable, place) in fetch.branches.iter().flat_map(|branch| &branch.bindings) {
                let (known, layout) = (forms.entry(*variable).or_default(), &fetch.terms[*place]);
                for form in layout.forms.iter().map(sketch).chain((!layout.certain).then(|| "unbound".into())) {
                    known.extend(Some(form).filter(|form| known.len() <= MOST_SHOWN && !known.contains(form)));
                }
            }
            let line = |(variable, mut forms): (_, Vec<String>)| {
                forms.iter_mut().skip(MOST_SHOWN).for_each(|form| *form = "…".into());
                format!("{} = {}", printer.variable(variable), forms.join(" | "))
            };
            let each = if fetch.branches.len() > 1 {
                format!(", up to {} solutions from each row", fetch.branches.len())
            } else {
                String::new()
            };
            (
                Some(if sql.is_some() { format!("statement {statements}{each}") } else { "constants".into() }),
                forms.into_iter().map(line).collect(),
            )
        }
    };
    match head {
        Some(head) => [head].into_iter().chain(inner.into_iter().map(|line| format!("  {line}"))).collect(),
        None => inner,
    }
}

/// The shape, with the result's columns in braces.
fn sketch(shape: &Shape) -> String {
    let text = |template: &Template| -> String {
        let piece = |piece: &Piece| match piece {
            Piece::Fixed(text) => text.to_string(),
            Piece::Field(field, _) => format!("{{c{}}}", field.scalar.as_column().map_or(0, |column| column.index)),
        };
        template.pieces().iter().map(piece).collect()
    };
    match shape {
        Shape::Constant(term) => term.to_string(),
        Shape::Iri(template) => format!("<{}>", text(template)),
        Shape::Blank(template) => format!("_:{}", text(template)),
        Shape::Natural(field) => format!(
            "{} as {}",
            text(&shape.text()),
            datatype(field.kind()).as_str().rsplit('#').next().unwrap_or_default()
        ),
        Shape::Literal(literal) if literal.language.as_fixed() == Some("") => {
            format!("\"{}\"^^<{}>", text(&literal.text), text(&literal.datatype))
        }
        Shape::Literal(literal) => format!("\"{}\"@{}", text(&literal.text), text(&literal.language)),
    }
}

impl fmt::Display for Explanation {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut section = |title: &str, text: &str| writeln!(out, "{title}\n  {}\n", text.replace('\n', "\n  "));
        section("Stem query", &self.stem_query)?;
        section("Plan", &self.plan)?;
        for (number, statement) in (1..).zip(&self.statements) {
            let parameters =
                (1..).zip(&statement.parameters).map(|(number, value)| format!("\n-- parameter {number}: {value:?}"));
            section(&format!("Statement {number}"), &(statement.sql.clone() + &parameters.collect::<String>()))?;
        }
        write!(out, "Residual\n  {}", if self.residual.is_empty() { "none".into() } else { self.residual.join("\n  ") })
    }
}
