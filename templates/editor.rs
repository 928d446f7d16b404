//! The SPARQL editor and its results. It is a plain form; `static/editor.js` adds to it.

use std::time::Duration;

use maud::{Markup, html};
use oxrdf::Term;
use serde_json::json;

use super::Page;
use super::layout::{asset, layout, script_data};
use crate::config::Example;
use crate::output::Format;
use crate::publish::grouped;
use crate::publish::paging::with_parameters;
use crate::query::Explanation;

pub struct Results {
    pub names: Vec<String>,
    pub rows: Vec<Vec<Option<Term>>>,
    /// Whether there are more rows than these.
    pub is_cut: bool,
    /// The answer of an `ASK`.
    pub truth: Option<bool>,
    pub time: Duration,
    pub formats: &'static [Format],
    pub explanation: Option<Explanation>,
}

pub enum Outcome<'a> {
    Answered(&'a Results),
    Failed(&'a str),
}

pub fn editor(page: &Page<'_>, query: Option<&str>, examples: &[Example], outcome: Option<Outcome<'_>>) -> Markup {
    let (publication, overview) = (page.publication, page.overview);
    let properties = overview
        .classes
        .iter()
        .flat_map(|class| &class.properties)
        .chain(&overview.properties)
        .map(|property| property.iri.as_str());
    let vocabulary = json!({
        "base": publication.base().as_str(),
        "prefixes": publication.prefixes.iter().collect::<Vec<_>>(),
        "classes": overview.classes.iter().map(|class| class.iri.as_str()).collect::<Vec<_>>(),
        "properties": properties.collect::<std::collections::BTreeSet<_>>(),
    });
    let head = html! {
        meta name="robots" content="noindex";
        script #vocabulary type="application/json" { (script_data(&vocabulary.to_string())) }
        script type="module" src=(asset(publication, "editor.js")) {}
    };
    let content = html! {
        h1 { "SPARQL" }
        nav.examples aria-label="Examples" {
            span.quiet { "Examples:" }
            @for example in examples { " " a rel="nofollow" href=(page.href(&with_parameters(page.address, [("query", example.query.clone())]))) data-query=(example.query) { (example.title) } }
        }
        // A long query would not fit in an address.
        form #editor method="post" action=(page.href(page.address)) {
            label.hidden for="query" { "Query" }
            div.code {
                // A browser drops the first line break of a text area.
                textarea #query name="query" rows="12" spellcheck="false" autocapitalize="off" autocomplete="off" wrap="off" required {
                    "\n" (query.or(examples.first().map(|example| example.query.as_str())).unwrap_or_default())
                }
            }
            div.actions {
                button.primary type="submit" { "Run" }
                span #hint .quiet hidden { kbd { "Ctrl" } "+" kbd { "Enter" } " runs it, " kbd { "Ctrl" } "+" kbd { "Space" } " completes" }
            }
        }
        section #results aria-live="polite" {
            @match outcome {
                Some(Outcome::Answered(results)) => (answer(page, query.unwrap_or_default(), results)),
                Some(Outcome::Failed(message)) => (failure(query.unwrap_or_default(), message)),
                None => {}
            }
        }
    };
    layout(publication, Some("SPARQL"), &head, &content)
}

fn answer(page: &Page<'_>, query: &str, results: &Results) -> Markup {
    let count = grouped(results.rows.len() as u64);
    html! {
        div.summary {
            p {
                strong { @match (results.truth, results.is_cut) {
                    (Some(truth), _) => { @if truth { "Yes" } @else { "No" } },
                    (None, true) => { "The first " (count) " results" },
                    (None, false) => { (count) " result" @if results.rows.len() != 1 { "s" } },
                } }
                span.quiet { " in " (format!("{:.1}", results.time.as_secs_f64() * 1000.0)) " ms · " }
                a rel="nofollow" href=(page.href(&with_parameters(page.address, [("query", query.to_owned())]))) { "Link to this query" }
            }
            form.downloads method="post" action=(page.href(page.address)) {
                input type="hidden" name="query" value=(query);
                input type="hidden" name="download" value="1";
                span.quiet { "Download" }
                // The protocol's CSV can hold formulas, so a person is offered the one that is safe to open.
                @for format in results.formats.iter().filter(|&&format| format != Format::Csv && format != Format::Tsv) { button name="format" value=(format.name()) { (format.title()) } }
            }
        }
        @if results.truth.is_none() { (page.table("Results", &results.names, &results.rows)) }
        @if let Some(explanation) = &results.explanation {
            details.sql {
                summary { "SQL" }
                @for statement in &explanation.statements {
                    pre tabindex="0" { (statement.sql) @for (number, value) in (1..).zip(&statement.parameters) { (format!("\n-- parameter {number}: {value:?}")) } }
                }
                @if explanation.statements.is_empty() { p.quiet { "This query needs no statement." } }
                @if !explanation.residual.is_empty() { p { "Left to the server:" } pre tabindex="0" { (explanation.residual.join("\n")) } }
            }
        }
    }
}

fn failure(query: &str, message: &str) -> Markup {
    let place = message.strip_prefix("line ").and_then(|rest| {
        let (line, column) = rest.split_once(':')?.0.split_once(", column ")?;
        Some((line.parse::<usize>().ok()?, column.parse::<usize>().ok()?))
    });
    let marked = place.and_then(|(line, column)| {
        let text = query.lines().nth(line.checked_sub(1)?)?;
        let (before, rest) =
            text.split_at(text.char_indices().nth(column.checked_sub(1)?).map_or(text.len(), |(at, _)| at));
        Some((before, rest.split_at(rest.find(char::is_whitespace).unwrap_or(rest.len()))))
    });
    html! {
        div.failure role="alert" data-line=[place.map(|(line, _)| line)] data-column=[place.map(|(_, column)| column)] {
            p { (message) }
            @if let Some((before, (word, after))) = marked { pre { (before) mark { (word) } (after) } }
        }
    }
}
