//! Runs the files in `tests/cases` on every engine, with the optimiser on and off.
//!
//! Whatever a file's cases say, its whole dump must be found again by look-ups and by a crawl.

use std::collections::{BTreeMap, BTreeSet};

use oxrdf::{GraphName, Quad};
use oxrdfio::RdfFormat;
use serde::Deserialize;

use crate::answers::{NQUADS, line, parse, sorted, with_prefixes};
use crate::support::{BASE, Database, Engine, Project, Server};

const HTML: &str = "text/html, */*;q=0.1";

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    /// By default, all.
    engines: Option<Vec<Engine>>,
    schema: String,
    /// The tables whose sizes the engine should know. A site that has any is too large to check whole.
    #[serde(default)]
    large: Vec<String>,
    #[serde(default)]
    settings: String,
    rules: Option<String>,
    r2rml: Option<String>,
    /// TriG for the quad table.
    load: Option<String>,
    /// Some links are meant to lead nowhere, so the site is not crawled.
    #[serde(default)]
    has_dead_links: bool,
    /// Words that no route may show.
    #[serde(default)]
    private: Vec<String>,
    #[serde(default)]
    case: Vec<Case>,
    #[serde(default)]
    document: Vec<Document>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Case {
    name: String,
    query: String,
    /// In order, if the query ends with `ORDER BY`.
    rows: Vec<String>,
    /// Where the query need not be one statement without a residual.
    #[serde(default)]
    residual: Vec<Engine>,
    /// How often the statement reads a table.
    scans: Option<usize>,
    /// Words that the statement does without.
    #[serde(default)]
    sql_lacks: Vec<String>,
    /// Words that it has on these engines.
    #[serde(default)]
    sql_has: Vec<(String, Vec<Engine>)>,
    parameters: Option<Vec<String>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Document {
    path: String,
    status: Option<u16>,
    #[serde(default)]
    holds: Vec<String>,
}

macro_rules! files {
    ($($name:ident),* $(,)?) => {
        $(#[test]
        fn $name() {
            run(include_str!(concat!("cases/", stringify!($name), ".toml")));
        })*
    };
}

files!(
    algebra,
    expressions,
    collations,
    keys,
    see_other,
    stored_iris,
    values_sqlite,
    values_postgres,
    values_mysql,
    catalogue_postgres,
    rules,
    large,
    casts_in_rules,
    minted,
    random_rules,
    graphs,
    quads,
    constructive,
    r2rml,
    direct_mapping,
);

fn run(text: &str) {
    let file: File = toml::from_str(text).unwrap();
    let mut failures = Vec::new();
    for engine in
        Engine::available().into_iter().filter(|engine| file.engines.as_ref().is_none_or(|only| only.contains(engine)))
    {
        let database = Database::new(engine, &file.schema);
        file.large.iter().for_each(|table| database.analyse(table));
        let mut pages = BTreeMap::new();
        for optimise in [true, false] {
            eprintln!("{engine:?}, optimise = {optimise}");
            let project = project(&file, &database, optimise);
            let server = project.serve(&[]);
            for case in &file.case {
                let faults =
                    [wrong_answer(case, &server), optimise.then(|| wrong_plan(case, &project, engine)).flatten()];
                failures.extend(
                    faults
                        .iter()
                        .flatten()
                        .map(|fault| format!("{engine:?}, optimise = {optimise}: {}: {fault}", case.name)),
                );
            }
            file.document.iter().for_each(|document| check_document(document, &server));
            if optimise && file.large.is_empty() {
                pages = check_whole_site(&file, &project, &server);
            }
            for (path, links) in pages.iter().filter(|_| !optimise) {
                assert_eq!(*links, links_of(&server.get(path, HTML).body), "{engine:?}: the links of {path}");
            }
        }
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

fn project(file: &File, database: &Database, optimise: bool) -> Project {
    let (project, mut settings) = (Project::new(), format!("optimise = {optimise}\n"));
    if let Some(rules) = &file.rules {
        project.write("rules.rq", with_prefixes(rules));
        settings += "rules = 'rules.rq'\n";
    }
    if let Some(mapping) = &file.r2rml {
        project.write(
            "mapping.ttl",
            with_prefixes(&format!("PREFIX rr: <http://www.w3.org/ns/r2rml#> BASE <{BASE}> {mapping}")),
        );
        settings += "r2rml = 'mapping.ttl'\n";
    }
    // Short pages make the crawl follow cursors.
    project.configure(&database.url, &format!("server.page_size = 2\n{settings}{}", file.settings));
    if let Some(quads) = file.load.as_ref().filter(|_| optimise) {
        project.write("data.trig", with_prefixes(quads)).run(&["load", "data.trig"]);
    }
    project
}

fn wrong_answer(case: &Case, server: &Server) -> Option<String> {
    let response = server.query(&with_prefixes(&case.query));
    let (mut got, mut want) =
        (if response.status == 200 { response.lines() } else { vec![response.body] }, case.rows.clone());
    if !case.query.rsplit('}').next().is_some_and(|end| end.contains("ORDER BY")) {
        (got, want) = (sorted(got), sorted(want));
    }
    (got != want).then(|| format!("got {got:?}, want {want:?}"))
}

fn wrong_plan(case: &Case, project: &Project, engine: Engine) -> Option<String> {
    let plan: serde_json::Value =
        serde_json::from_str(&project.run(&["explain", "--format", "json", "--query", &with_prefixes(&case.query)]))
            .unwrap();
    let (statements, residual) = (plan["statements"].as_array().unwrap(), plan["residual"].as_array().unwrap());
    let sql = plan["statements"][0]["sql"].as_str().unwrap_or_default();
    let scans = regex::Regex::new(r#"["`] AS t\d"#).unwrap().find_iter(sql).count();
    let is_right = case.residual.contains(&engine)
        || statements.len() <= 1
            && residual.is_empty()
            && case.scans.is_none_or(|expected| scans == expected)
            && !case.sql_lacks.iter().any(|word| sql.contains(word))
            && case.sql_has.iter().all(|(words, engines)| sql.contains(words) || !engines.contains(&engine))
            && case.parameters.as_ref().is_none_or(|expected| {
                let given = statements[0]["parameters"].as_array().unwrap();
                !given.is_empty() && given.iter().all(|value| expected.iter().any(|expected| value == expected))
            });
    (!is_right).then(|| format!("the plan is {statements:?} with the residual {residual:?}"))
}

fn check_document(document: &Document, server: &Server) {
    let response = server.get(&document.path, NQUADS);
    assert_eq!(response.status, document.status.unwrap_or(200), "{}: {}", document.path, response.body);
    for triple in &document.holds {
        assert!(response.lines().contains(triple), "{} lacks {triple}: {:#?}", document.path, response.lines());
    }
}

/// The links to resources, each with its text. Without the optimiser, labels are fetched in another way.
fn links_of(page: &str) -> BTreeSet<String> {
    page.split("<a href=").filter_map(|rest| Some(rest.split_once("</a>")?.0.split_once(" title=")?.1.into())).collect()
}

/// Gives the links of each page.
fn check_whole_site(file: &File, project: &Project, server: &Server) -> BTreeMap<String, BTreeSet<String>> {
    let dump = parse(&project.run(&["dump"]), RdfFormat::NQuads);
    assert_eq!(dump.iter().collect::<std::collections::HashSet<_>>().len(), dump.len(), "the dump repeats a quad");
    let named: Vec<_> =
        dump.iter().filter(|quad| !quad.subject.is_blank_node() && !quad.object.is_blank_node()).collect();
    for Quad { subject, predicate, object, graph_name } in &named {
        let graph = if *graph_name == GraphName::DefaultGraph { String::new() } else { format!("GRAPH {graph_name}") };
        let query = format!("ASK {{ {graph} {{ {subject} {predicate} {object} }} }}");
        assert_eq!(server.query(&query).lines(), ["true"], "{query}");
    }
    let crawled = if file.has_dead_links { None } else { Some(server.crawl()) };
    for quad in named.iter().filter(|quad| quad.subject.to_string().contains(BASE)) {
        assert!(crawled.as_ref().is_none_or(|crawled| crawled.contains(&line(quad))), "a crawl misses {quad}");
    }
    let routes = ["", "sparql", "-/dump", "-/void", "-/shapes", "-/fragments", "sitemap.xml"].map(String::from);
    let documents = named.iter().filter_map(|quad| {
        Some(quad.subject.to_string().strip_prefix(&format!("<{BASE}"))?.trim_end_matches('>').into())
    });
    let mut pages = BTreeMap::new();
    for path in routes.into_iter().chain(BTreeSet::<String>::from_iter(documents)).map(|path| format!("./{path}")) {
        for accept in [HTML, "*/*"] {
            let response = server.get(&path, accept);
            pages.extend((accept == HTML).then(|| (path.clone(), links_of(&response.body))));
            assert!([200, 303].contains(&response.status), "{path} as {accept}: {}", response.body);
            assert!(
                !file.private.iter().any(|word| response.body.contains(word)),
                "{path} shows a private word: {}",
                response.body
            );
        }
    }
    pages
}
