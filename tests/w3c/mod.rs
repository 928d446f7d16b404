//! The W3C's SPARQL 1.0 and 1.1 query tests, over the quad table.
//!
//! `STEMGRAPH_TEST_RDF_TESTS` names a checkout of <https://github.com/w3c/rdf-tests>.

mod manifest;
mod results;

use std::path::Path;

use oxrdfio::RdfFormat;
use regex::Regex;
use sparesults::QueryResultsFormat;

use self::manifest::{Expectation, Test};
use self::results::Answer;
use crate::answers::parse;
use crate::support::{Database, Engine, Project};

const MANIFESTS: [&str; 3] =
    ["sparql10/manifest.ttl", "sparql11/manifest-sparql11-query.ttl", "sparql11/manifest-sparql11-results.ttl"];

const UNLIKE_TYPES: &str = "it wants != on unlike or unknown types to be an error, where SPARQL lets it be true";
const NO_ZONE: &str = "it wants no order between a date with a zone and one without, which is taken to be in UTC";
const SKIPPED: [(&str, &str); 6] = [
    ("sparql10/open-world/open-eq-08", UNLIKE_TYPES),
    ("sparql10/open-world/open-eq-10", UNLIKE_TYPES),
    ("sparql10/open-world/open-eq-11", UNLIKE_TYPES),
    ("sparql10/open-world/open-eq-12", UNLIKE_TYPES),
    ("sparql10/open-world/date-1", NO_ZONE),
    ("sparql10/open-world/date-2", NO_ZONE),
];

/// Their expected results spell a stored number in another way than their data does.
const RESPELT: [&str; 2] = ["sparql11/cast/cast-decimal", "sparql11/csv-tsv-res/tsv03"];

#[test]
fn the_query_tests_pass() {
    let Some(checkout) = std::env::var_os("STEMGRAPH_TEST_RDF_TESTS") else { return };
    let root = std::path::absolute(Path::new(&checkout).join("sparql")).unwrap();
    let mut tests: Vec<_> = MANIFESTS.iter().flat_map(|name| manifest::tests(&root, name)).collect();
    tests.retain(|test| SKIPPED.iter().all(|(name, _)| *name != test.name));
    tests.sort_by(|a, b| a.data.cmp(&b.data));
    assert!(tests.len() > 600, "only {} tests were found", tests.len());

    let mut failures = Vec::new();
    for engine in Engine::available() {
        let (database, project) = (Database::new(engine, ""), Project::new());
        project.write("empty.nt", "").run(&["load", &database.url, "empty.nt"]);
        for group in tests.chunk_by(|a, b| a.data == b.data) {
            database.execute("DELETE FROM stemgraph_quads");
            for (file, is_named) in &group[0].data {
                let arguments =
                    ["load", &database.url, file.path.to_str().unwrap(), "--base", &file.iri, "--graph", &file.iri];
                project.run(&arguments[..if *is_named { 7 } else { 5 }]);
            }
            let faults = group.iter().filter_map(|test| Some((test, check(test, &project, &database.url).err()?)));
            failures.extend(faults.map(|(test, fault)| format!("{engine:?}: {}: {fault}", test.name)));
        }
        println!("{engine:?}: {} tests run, {} skipped", tests.len(), SKIPPED.len());
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

fn check(test: &Test, project: &Project, database: &str) -> Result<(), String> {
    let base = &test.query.iri[..=test.query.iri.rfind('/').unwrap()];
    let arguments = ["query", database, "--base", base, "--query-file", test.query.path.to_str().unwrap()];
    let Expectation::Answer { result, may_repeat_less } = &test.expectation else {
        let (output, code) =
            (project.attempt(&arguments), i32::from(matches!(test.expectation, Expectation::IsRefused)));
        return if output.status.code() == Some(code) { Ok(()) } else { Err(format!("{output:?}")) };
    };
    let ask = |format| project.run(&[&arguments[..], &["--format", format]].concat());
    if result.extension() == "csv" {
        let plain = |text: String| Regex::new(r"_:\w+").unwrap().replace_all(&text, "_:").replace('\r', "");
        let (got, want) = (plain(ask("csv")), plain(result.text()));
        return if got == want { Ok(()) } else { Err(format!("got {got}, want {want}")) };
    }
    let want = Answer::expected(result);
    let got = match (&want, result.extension()) {
        (Answer::Graph(_), _) => Answer::Graph(parse(&ask("nt"), RdfFormat::NTriples)),
        (_, "tsv") => Answer::read(&ask("tsv"), QueryResultsFormat::Tsv),
        (_, "srx") => Answer::read(&ask("xml"), QueryResultsFormat::Xml),
        _ => Answer::read(&ask("json"), QueryResultsFormat::Json),
    };
    let text = test.query.text().to_lowercase().split_whitespace().collect::<Vec<_>>().join(" ");
    let ordered = text.rsplit('}').next().unwrap().contains("order by");
    let is_computed =
        |name: &str| RESPELT.contains(&test.name.as_str()) || text.contains(&format!("as ?{}", name.to_lowercase()));
    let [got, want] = [got, want].map(|answer| answer.canonical(ordered, *may_repeat_less, &is_computed));
    if got == want { Ok(()) } else { Err(format!("got\n{got}want\n{want}")) }
}
