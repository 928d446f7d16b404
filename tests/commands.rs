//! The commands other than `serve`, and their messages.

use std::io::Read;
use std::process::Stdio;

use crate::answers::sorted;
use crate::site::staff;
use crate::support::{Database, Engine, Project};

const NAME: &str = "SELECT ?n { <U/id.1#record> <U#name> ?n }";

impl Project {
    /// The message of a command that must fail with this status.
    #[track_caller]
    pub fn failure(&self, status: i32, arguments: &[&str]) -> String {
        let output = self.attempt(arguments);
        assert_eq!(output.status.code(), Some(status), "{arguments:?}: {output:?}");
        String::from_utf8(output.stderr).unwrap()
    }

    #[track_caller]
    pub fn refuses(&self, arguments: &[&str], causes: &[&str]) {
        let message = self.failure(1, arguments);
        assert!(causes.iter().all(|cause| message.contains(cause)), "{causes:?} should be in: {message}");
    }
}

#[test]
fn mistakes_are_named_with_their_place() {
    let project = Project::new();
    project.write("hr.sql", staff());
    let mapping = "@prefix rr: <http://www.w3.org/ns/r2rml#> . <urn:Staff> rr:logicalTable [ rr:tableName 'T' ] ; rr:subjectMap [ rr:templat 'x' ] .";
    let files: [(_, _, _, &[&str]); 8] = [
        ("--config", "a.toml", "\ntimeuot = 3", &["a.toml", "line 2", "timeout"]),
        ("--config", "b.toml", "exclude = ['T.nmae']", &["T.nmae", "T.name"]),
        ("--config", "c.toml", "exclude = ['T.id']", &["key"]),
        (
            "--rules",
            "a.rq",
            "CONSTRUCT { ?s <urn:p> ?o }\nWHERE { ?s <T#nmae> ?o }",
            &["a.rq", "line 2", "did you mean name"],
        ),
        ("--rules", "b.rq", "CONSTRUCT {} {}\n\nCONSTRUCT { ?s } {}", &["b.rq", "line 3"]),
        ("--rules", "c.rq", "SELECT * {}", &["c.rq", "CONSTRUCT"]),
        ("--r2rml", "a.ttl", mapping, &["a.ttl", "Staff", "rr:template"]),
        ("--r2rml", "b.ttl", "\n<a> <b> .", &["b.ttl", "line 2"]),
    ];
    for (flag, name, content, causes) in files {
        project.write(name, content).refuses(&["check", "hr.sql", flag, name], causes);
    }
    project.write("bad.sql", "CREATE TABLE a (b);\nCRATE x;").refuses(&["check", "bad.sql"], &["bad.sql", "line 2"]);
    project.refuses(&["query", "hr.sql", "--query", "SELECT * {\n?s }"], &["line 2, column"]);
    project.refuses(&["dump", "missing.db"], &["missing.db", "no such file"]);
    assert!(!project.path("missing.db").exists());
    assert!(project.failure(2, &["dump"]).contains("DATABASE_URL"));
}

#[test]
fn a_refused_login_shows_no_password() {
    for engine in Engine::servers() {
        let database = Database::new(engine, "");
        let mut url = url::Url::parse(&database.url).unwrap();
        url.set_username("stemgraph_nobody").and(url.set_password(Some("s3cret"))).unwrap();
        let message = Project::new().failure(1, &["check", url.as_str()]);
        assert!(message.contains("stemgraph_nobody") && !message.contains("s3cret"), "{message}");
    }
}

#[test]
fn files_work_as_editors_save_them() {
    let utf16 = |text: &str| format!("\u{FEFF}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let savings: [fn(&str) -> Vec<u8>; 2] = [|text| format!("\u{FEFF}{}", text.replace('\n', "\r\n")).into(), utf16];
    let files = [
        ("stemgraph.toml", "# é\ndatabase = 'hr.sql'\nrules = 'rules.rq'\n"),
        ("hr.sql", "create table U (id integer primary key, name text);\ninsert into U values (1, 'é');\n"),
        ("rules.rq", "# é\nconstruct { ?s <urn:p> ?o }\nwhere { ?s <U#name> ?o }\n"),
        ("query.rq", "# é\nselect ?o { ?s <urn:p> ?o }\n"),
    ];
    let (project, command) = (Project::new(), ["query", "--query-file", "query.rq", "--format", "csv"]);
    for save in savings {
        files.iter().for_each(|(name, text)| _ = project.write(name, save(text)));
        assert_eq!(project.run(&command), "o\r\né\r\n");
    }
    for (name, text) in files {
        project.write(name, encoding_rs::WINDOWS_1252.encode(text).0).refuses(&command, &[name, "not UTF-8"]);
        project.write(name, text);
    }
}

#[test]
fn init_writes_files_that_work_and_hide_secrets() {
    let more = r#"CREATE TABLE "odd name" ("a.b" VARCHAR(9) NOT NULL PRIMARY KEY, "2020" INTEGER, password VARCHAR(9));
        INSERT INTO "odd name" VALUES ('k', 1, 'hunter2'); CREATE VIEW plain AS SELECT name FROM "U";"#;
    for engine in Engine::available() {
        let (database, project) = (Database::new(engine, &(staff() + more)), Project::new());
        assert!(
            String::from_utf8(project.attempt(&["check", &database.url]).stderr).unwrap().contains("odd name.password")
        );
        project.run(&["init", &database.url]);
        let dump = project.run(&["dump", &database.url]);
        assert!(
            dump.contains("\"bär\"") && dump.contains("a~2Eb.k#record") && !dump.contains("hunter2"),
            "{dump:.999}"
        );
        project.write("rules.rq", "# mine").refuses(&["init", &database.url], &["exists"]);
        assert_eq!(std::fs::read_to_string(project.path("rules.rq")).unwrap(), "# mine");
    }
}

#[test]
fn init_copes_with_array_keys_and_names_that_look_qualified() {
    let schema = r#"CREATE SCHEMA a; CREATE TABLE a.b (id int PRIMARY KEY); CREATE TABLE "a.b" (k int[] PRIMARY KEY);
        CREATE TABLE "T" (k int[] PRIMARY KEY); INSERT INTO "T" VALUES ('{1,2}')"#;
    for engine in Engine::available().into_iter().filter(|&engine| engine == Engine::Postgres) {
        let (database, project) = (Database::new(engine, schema), Project::new());
        project.run(&["init", &database.url]);
        assert!(project.run(&["dump", &database.url]).contains("T/k.~7B1~2C2~7D#record"));
    }
}

#[test]
fn check_warns_of_what_will_disappoint() {
    let rules = "CONSTRUCT { ?s <urn:p> ?o } { ?s <T#name> ?o ; <U#name> ?o }
        CONSTRUCT { ?x <urn:p> 1 } { ?s <T#name> ?o BIND(IRI(CONCAT(STR(<>), ENCODE_FOR_URI(?o))) AS ?x) }
        CONSTRUCT { <a> <urn:p> <a/about> } {}";
    let project = Project::new();
    project
        .configure("hr.sql", "rules = 'r.rq'\nexclude = ['*nit*']\nexamples = [{ title = 'Mine', query = 'ASK {' }]");
    let output = project.write("hr.sql", staff()).write("r.rq", rules).attempt(&["check"]);
    let warnings = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.success());
    assert!(
        [
            "construct nothing",
            "collide with the route",
            "collide with the documents",
            "T (unit) has no index",
            "write *.*nit*",
            "\"Mine\""
        ]
        .iter()
        .all(|part| warnings.contains(part)),
        "{warnings}"
    );
}

#[test]
fn the_stem_query_has_the_answers_of_the_query() {
    let project = Project::new();
    project
        .write("hr.sql", include_str!("../mappings/example.sql"))
        .write("hr.rq", include_str!("../mappings/example.rq"));
    let query = "SELECT ?n ?m { ?p <http://xmlns.com/foaf/0.1/familyName> ?n OPTIONAL { ?p <http://www.w3.org/ns/org#reportsTo> ?m } }";
    let plan: serde_json::Value = serde_json::from_str(
        &project.run(&["explain", "hr.sql", "--rules", "hr.rq", "--format", "json", "--query", query]),
    )
    .unwrap();
    let of_rules = project.run(&["query", "hr.sql", "--rules", "hr.rq", "--format", "tsv", "--query", query]);
    let of_stem = project.run(&["query", "hr.sql", "--format", "tsv", "--query", plan["stem_query"].as_str().unwrap()]);
    assert_eq!((sorted(of_rules.lines()), of_rules.lines().count()), (sorted(of_stem.lines()), 7));
}

#[test]
fn query_reads_standard_input_and_prints_a_table() {
    let project = Project::of("hr.sql", "");
    project.write("hr.sql", staff()).write("name.rq", NAME);
    let input = std::fs::File::open(project.path("name.rq")).unwrap();
    let output = project.command(&["query", "--format", "table"]).stdin(input).output().unwrap();
    assert!(String::from_utf8(output.stdout).unwrap().lines().any(|line| line.trim() == "bär"));
    assert!(Project::new().run(&["completions", "bash"]).contains("--direct-mapping"));
}

#[test]
fn a_closed_pipe_ends_a_dump_quietly() {
    let project = Project::of("hr.sql", "");
    project.write(
        "hr.sql",
        "CREATE VIEW endless AS WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT i FROM n",
    );
    project.configure("hr.sql", "tables.endless.key = ['i']");
    let mut dump = project.command(&["dump"]).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    dump.stdout.take().unwrap().read_exact(&mut [0; 100]).unwrap();
    let output = dump.wait_with_output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty(), "{output:?}");
}

#[test]
fn a_dump_that_fails_leaves_the_old_file() {
    let project = Project::of("hr.sql", "");
    let failing = "CREATE VIEW z AS SELECT abs(-9223372036854775807 - id) AS n FROM U";
    project
        .write("hr.sql", staff() + failing)
        .write("out.nq", "old")
        .refuses(&["dump", "--output", "out.nq"], &["overflow"]);
    assert_eq!(std::fs::read_to_string(project.path("out.nq")).unwrap(), "old");
    assert_eq!(std::fs::read_dir(project.path("")).unwrap().count(), 3);
}

#[test]
fn a_wide_schema_is_read_whole() {
    let tables: String =
        (0..1000).map(|number| format!("CREATE TABLE t{number} (a TEXT PRIMARY KEY, b TEXT, c TEXT);")).collect();
    let project = Project::of("wide.sql", "");
    project
        .write("wide.sql", tables + "INSERT INTO t0 VALUES ('k', 'b', 'c'); INSERT INTO t999 VALUES ('k', 'b', 'c')");
    assert!(project.run(&["check"]).starts_with("Publishing 1,000 tables"));
    // Each row has four triples, so the slice reaches from the first table to the last.
    let query = "SELECT ?s { ?s ?p ?o } OFFSET 3 LIMIT 3";
    let subjects = project.run(&["query", "--format", "csv", "--query", query]);
    assert_eq!((subjects.matches("/t0/").count(), subjects.matches("/t999/").count()), (1, 2), "{subjects}");
    assert!(project.run(&["explain", "--query", query]).contains("Statement 2"));
}
