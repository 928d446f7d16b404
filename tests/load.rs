//! `load`, and the quad table's format.

use crate::answers::sorted;
use crate::support::{Database, Engine, Project};

const TRIPLE: &str = "<urn:s> <urn:p> \"é\" .\n";

#[test]
fn every_format_loads_and_a_quad_is_stored_once() {
    let xml = r#"<RDF xmlns="http://www.w3.org/1999/02/22-rdf-syntax-ns#"><Description xmlns:r="http://www.w3.org/1999/02/22-rdf-syntax-ns#" r:about="urn:s"><p xmlns="urn:">é</p></Description></RDF>"#;
    let files = [
        ("a.ttl", TRIPLE),
        ("a.trig", TRIPLE),
        ("a.nt", TRIPLE),
        ("a.nq", TRIPLE),
        ("a.rdf", xml),
        ("a.jsonld", r#"{"@id": "urn:s", "urn:p": "é"}"#),
    ];
    for engine in Engine::available() {
        let database = Database::new(engine, "");
        let project = Project::of(&database.url, "");
        for (name, text) in files {
            let output = project.write(name, format!("\u{FEFF}{text}")).attempt(&["load", name]);
            assert!(String::from_utf8_lossy(&output.stderr).starts_with("Read 1 quad"), "{output:?}");
        }
        assert_eq!(project.run(&["dump"]), TRIPLE);
    }
}

#[test]
fn a_broken_file_changes_nothing() {
    for engine in Engine::available() {
        let database = Database::new(engine, "");
        let project = Project::of(&database.url, "");
        let many: String = (0..2000).map(|number| format!("<urn:s> <urn:p> {number} .\n")).collect();
        project.write("good.nt", TRIPLE).write("many.ttl", many).write("bad.ttl", format!("{TRIPLE}<urn:s> ."));
        for before in ["", TRIPLE] {
            project.refuses(&["load", "many.ttl", "bad.ttl"], &["bad.ttl", "line 2"]);
            assert_eq!(project.run(&["dump"]), before);
            project.run(&["load", "good.nt"]);
        }
    }
}

#[test]
fn long_literals_stay_apart_and_each_file_has_its_own_blank_nodes() {
    for engine in Engine::available() {
        let database = Database::new(engine, "");
        let (project, long) = (Project::of(&database.url, ""), "x".repeat(100_000));
        project.write("a.ttl", format!("_:b <urn:p> '{long}a', '{long}b' ."));
        project.run(&["load", "a.ttl", "a.ttl", "--graph", "urn:g"]);
        let query = "SELECT (COUNT(DISTINCT ?s) AS ?a) (COUNT(DISTINCT ?o) AS ?b) (COUNT(*) AS ?c) { GRAPH <urn:g> { ?s ?p ?o } }";
        assert_eq!(project.run(&["query", "--format", "tsv", "--query", query]), "?a\t?b\t?c\n2\t2\t4\n", "{engine:?}");
        let grouped = "SELECT (COUNT(DISTINCT ?g) AS ?n) { GRAPH ?g { ?s ?p ?o } } GROUP BY ?o";
        assert_eq!(project.run(&["query", "--format", "tsv", "--query", grouped]), "?n\n1\n1\n", "{engine:?}");
    }
}

/// The script is a table as format 1 stores it. It must never be changed.
#[test]
fn format_1_opens_and_takes_no_quad_twice() {
    let (database, quads) =
        (Database::new(Engine::Sqlite, include_str!("formats/1.sql")), include_str!("formats/1.nq"));
    let project = Project::of(&database.url, "");
    project.write("again.nq", quads).run(&["load", "again.nq"]);
    assert_eq!(sorted(project.run(&["dump"]).lines()), sorted(quads.lines()));
    let by_value = "SELECT ?p { ?s ?p ?o FILTER(?o = 7 || YEAR(?o) = 2024 || ?o = true) } ORDER BY ?p";
    assert_eq!(
        project.run(&["query", "--format", "csv", "--query", by_value]),
        "p\r\nurn:a\r\nurn:b\r\nurn:c\r\nurn:d\r\nurn:e\r\n"
    );

    database.execute("ALTER TABLE stemgraph_quads RENAME id_v1 TO id_v2");
    project.refuses(&["dump"], &["format 2", "newer"]);
}
