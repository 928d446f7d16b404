//! The labels of a page's links, and how many statements they cost.

use crate::support::{Database, Engine, Project, Server};

const SCHEMA: &str = r#"
CREATE TABLE "U" (site INTEGER, code VARCHAR(9), name VARCHAR(40), PRIMARY KEY (site, code));
CREATE TABLE "P" (id INTEGER PRIMARY KEY, first_name VARCHAR(20), last_name VARCHAR(20), boss INTEGER,
  FOREIGN KEY (boss) REFERENCES "P" (id));
CREATE TABLE "T" (id INTEGER PRIMARY KEY, seller INTEGER, price INTEGER, buyer INTEGER, site INTEGER, code VARCHAR(9),
  FOREIGN KEY (seller) REFERENCES "P" (id), FOREIGN KEY (buyer) REFERENCES "P" (id),
  FOREIGN KEY (site, code) REFERENCES "U" (site, code));
INSERT INTO "U" VALUES (1, 'a', 'Lab');
INSERT INTO "P" VALUES (1, 'Al', 'Ames', NULL), (2, NULL, 'Best', 1), (3, ' ', NULL, 1);
INSERT INTO "T" VALUES (1, 1, 5, 2, NULL, NULL), (2, 3, NULL, NULL, 1, 'a');"#;

const LABEL: &str = "<http://www.w3.org/2000/01/rdf-schema#label>";
/// Every statement is logged as a slow one.
const LOGGED: &str = "server.slow_statement = 1e-9\n";

/// The texts of the page's links that lead to rows, and how many statements read the tables for it.
fn links(server: &Server, path: &str) -> (Vec<String>, usize) {
    let read = regex::Regex::new(r#"slow statement.*["`][TPU]\\?["`] AS t"#).unwrap();
    let statements = || read.find_iter(&server.log()).count();
    let (before, page) = (statements(), server.get(path, "text/html").ok().body);
    let link = regex::Regex::new(r##"#record" dir="auto">([^<]*)</a>"##).unwrap();
    (link.captures_iter(&page).map(|found| found[1].to_owned()).collect(), statements() - before)
}

#[test]
fn labels_come_with_the_links_that_they_name() {
    for engine in Engine::available() {
        let database = Database::new(engine, SCHEMA);
        let server = Project::of(&database.url, LOGGED).serve(&[]);
        for (path, labels, statements) in [
            ("T/id.1", &["Al Ames", "Best"][..], 1),
            ("P/id.1", &["Best", "P/id.3", "T/id.1"], 2),
            ("P", &["Al Ames", "Best", "Al Ames", "P/id.3", "Al Ames"], 1),
        ] {
            let (found, count) = links(&server, path);
            assert_eq!(found, labels, "{engine:?} {path}");
            assert_eq!(count, statements, "{engine:?} {path}: {}", server.log());
        }
        assert_eq!(links(&server, "T/id.2").0, ["P/id.3", "Lab"], "{engine:?}");
        database.execute(r#"UPDATE "P" SET first_name = 'Bo' WHERE id = 2"#);
        assert_eq!(links(&server, "T/id.1").0, ["Al Ames", "Bo Best"], "{engine:?}");
    }
}

#[test]
fn a_label_from_a_rule_goes_before_the_columns() {
    let label = format!("CONSTRUCT {{ ?p {LABEL} ?label }}");
    for engine in Engine::available() {
        let database = Database::new(engine, SCHEMA);
        for (rules, labels, statements) in [
            (format!("{label} {{ ?p <P#first_name> ?first BIND(CONCAT(?first, '!') AS ?label) }}"), ["Al!", "Best"], 1),
            (format!("{label} {{ ?p <P#last_name> ?label ; <P#id> 2 }}"), ["Al Ames", "Best"], 1),
            (format!("{label} {{ ?p <P#id> [] VALUES ?label {{ 'eins'@de 'one'@en }} }}"), ["one", "one"], 2),
            (format!("{label} {{ [] <P#boss> ?p ; <P#last_name> ?label }}"), ["Best", "Best"], 2),
        ] {
            let project = Project::of(&database.url, &format!("{LOGGED}rules = 'rules.rq'\npublish = 'both'"));
            let server = project.write("rules.rq", &rules).serve(&[]);
            assert_eq!(links(&server, "T/id.1"), (labels.map(String::from).into(), statements), "{engine:?} {rules}");
        }
    }
}

#[test]
fn so_does_a_loaded_one() {
    for engine in Engine::available() {
        let database = Database::new(engine, SCHEMA);
        let project = Project::of(&database.url, "");
        let triple = format!("<P/id.2#record> {LABEL} 'The buyer' .");
        project.write("labels.ttl", triple).run(&["load", "labels.ttl"]);
        assert_eq!(links(&project.serve(&[]), "T/id.1").0, ["Al Ames", "The buyer"], "{engine:?}");
    }
}
