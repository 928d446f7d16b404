//! A running server: cancellation, lost connections, changes of the schema, reloads, and stopping.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::path::Path;
use std::process::{Child, Command, Stdio};

use crate::answers::NQUADS;
use crate::site::staff;
use crate::support::{Connection, Database, Engine, Project, Server, eventually};

/// Gives no row for hours.
pub const ENDLESS: &str = "SELECT (SUM(?a + ?b + ?c + ?d + ?e) AS ?n) { [] <T#id> ?a . [] <T#id> ?b . [] <T#id> ?c . [] <T#id> ?d . [] <T#id> ?e }";
/// Gives rows at once, and for hours.
const TORRENT: &str = "SELECT * { ?a <T#id> [] . ?b <T#id> [] . ?c <T#id> [] . ?d <T#id> [] }";
const NAME: &str = "SELECT ?n { <U/id.1#record> u:name ?n }";

pub fn signal(process: &Child, name: &str) {
    assert!(Command::new("kill").args(["-s", name, &process.id().to_string()]).status().unwrap().success());
}

impl Server {
    /// Sends a query, and reads nothing.
    pub fn start(&self, query: &str) -> TcpStream {
        let mut stream = TcpStream::connect(&*self.home.socket_addrs(|| None).unwrap()).unwrap();
        let head =
            "POST /sparql HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\nContent-Type: application/sparql-query";
        write!(stream, "{head}\r\nContent-Length: {}\r\n\r\n{query}", query.len()).unwrap();
        stream
    }

    pub fn wait_for_queries(&self, running: usize) {
        let gauge = format!("stemgraph_running{{lane=\"queries\"}} {running}\n");
        eventually(&gauge, || self.get("-/metrics", "*/*").body.contains(&gauge));
    }
}

/// The ids of the other sessions on a server's database; with `busy`, only of those that run a statement.
fn sessions(database: &Database, busy: bool) -> Vec<i64> {
    Connection::open(&database.url).numbers(&match database.engine {
        Engine::Sqlite => return Vec::new(),
        Engine::Postgres => format!(
            "SELECT pid::int8 FROM pg_stat_activity WHERE datname = current_database() AND application_name LIKE 'stemgraph%' AND (state = 'active' OR NOT {busy})"
        ),
        Engine::MySql => format!(
            "SELECT id FROM information_schema.processlist WHERE db = DATABASE() AND id <> CONNECTION_ID() AND (info IS NOT NULL OR NOT {busy})"
        ),
    })
}

fn cut_connections(database: &Database) {
    for id in sessions(database, false) {
        let command = if database.engine == Engine::Postgres {
            format!("SELECT pg_terminate_backend({id}, 9000)")
        } else {
            format!("KILL {id}")
        };
        // The session may have ended by itself.
        let _ = Connection::open(&database.url).attempt(&command);
    }
}

#[test]
fn the_time_limit_stops_the_statement() {
    for engine in Engine::available() {
        let database = Database::new(engine, &staff());
        let server =
            Project::of(&database.url, "timeout = 1\nserver = { log = 'json', slow_statement = 0.2 }").serve(&[]);
        assert_eq!(server.query(ENDLESS).status, 504);
        server.wait_for_queries(0);
        eventually("the statement has gone", || sessions(&database, true).is_empty());
        let events: Vec<serde_json::Value> =
            server.log().lines().map(|line| serde_json::from_str(line).unwrap()).collect();
        assert!(
            events
                .iter()
                .any(|event| event["message"] == "slow statement" && event["sql"].to_string().contains("SELECT"))
        );
    }
}

#[test]
fn slow_queries_hold_no_document_up_and_end_with_their_clients() {
    for engine in Engine::available() {
        let database = Database::new(engine, &staff());
        let server =
            Project::of(&database.url, "timeout = 600\nserver.query_connections = 2\nlimits.waiting = 3").serve(&[]);
        let clients: Vec<_> = (0..50).map(|_| server.start(ENDLESS)).collect();
        eventually("the queue is full", || server.get("-/metrics", "*/*").body.contains("status=\"503\"} 45"));
        let refused = server.query("ASK {}");
        assert!(refused.body.contains("limits.waiting") && !refused.header("retry-after").is_empty(), "{refused:?}");
        server.get("U/id.1", NQUADS).ok();
        drop(clients);
        server.wait_for_queries(0);
        eventually("the statements have gone", || sessions(&database, true).is_empty());
        assert_eq!(server.answer(NAME), ["\"bär\""]);
    }
}

#[test]
fn a_reader_that_stalls_costs_little_memory_and_is_dropped() {
    for engine in Engine::available() {
        let database = Database::new(engine, &staff());
        let server = Project::of(&database.url, "timeout = 600\nlimits.stalled_reader = 1").serve(&[]);
        let (mut stream, before) = (server.start(TORRENT), server.peak_mebibytes());
        std::io::copy(&mut (&mut stream).take(30 << 20), &mut std::io::sink()).unwrap();
        server.wait_for_queries(0);
        assert!(server.peak_mebibytes().zip(before).is_none_or(|(after, before)| after - before < 20.0), "{engine:?}");
    }
}

#[test]
fn a_lost_connection_shows_only_in_the_answer_that_it_cuts_off() {
    for engine in Engine::servers() {
        let database = Database::new(engine, &staff());
        let server = Project::of(&database.url, "timeout = 600").serve(&[]);
        for _ in 0..2 {
            assert_eq!(server.answer(NAME), ["\"bär\""]);
            cut_connections(&database);
        }
        let (mut stream, mut bytes) = (server.start(TORRENT), vec![0; 12]);
        stream.read_exact(&mut bytes).unwrap();
        std::thread::scope(|scope| {
            // A reset is as good an end as any.
            scope.spawn(|| stream.read_to_end(&mut bytes).ok());
            cut_connections(&database);
        });
        assert!(bytes.starts_with(b"HTTP/1.1 200") && !bytes.ends_with(b"\r\n0\r\n\r\n"));
        server.get("-/health", "*/*").ok();
    }
}

#[test]
fn a_changed_column_is_followed_and_a_new_one_waits_for_a_reload() {
    for engine in Engine::available() {
        let database =
            Database::new(engine, &(staff() + r#"ALTER TABLE "U" ADD size INTEGER; UPDATE "U" SET size = 7"#));
        let project = Project::of(&database.url, "");
        let (server, query) = (project.serve(&[]), "SELECT ?v { <U/id.1#record> u:size|u:added ?v }");
        assert_eq!(server.answer(query), ["7"]);
        database.execute(match engine {
            Engine::Sqlite => "ALTER TABLE U DROP size; ALTER TABLE U ADD size TEXT DEFAULT '7'; ALTER TABLE U ADD added INTEGER DEFAULT 1",
            Engine::Postgres => r#"ALTER TABLE "U" ALTER size TYPE text, ADD added integer DEFAULT 1"#,
            Engine::MySql => "ALTER TABLE U MODIFY size TEXT, ADD added INTEGER DEFAULT 1",
        });
        eventually("the new type shows", || {
            server.query(&crate::answers::with_prefixes(query)).status == 200 && server.answer(query) == ["\"7\""]
        });
        signal(&server.process, "HUP");
        eventually("the new column shows", || server.answer(query) == ["\"7\"", "1"]);
    }
}

#[test]
fn watched_rules_are_reloaded_unless_they_are_broken() {
    let (project, rule) =
        (Project::of("hr.sql", "rules = 'r.rq'"), |value| format!("CONSTRUCT {{ <urn:s> <urn:p> {value} }} {{}}"));
    let server = project.write("hr.sql", staff()).write("r.rq", rule("1")).serve(&["--watch"]);
    project.write("r.rq", rule("2"));
    eventually("the new rule shows", || server.answer("SELECT ?o { ?s ?p ?o }") == ["2"]);
    project.write("r.rq", rule("?"));
    eventually("the mistake is logged", || server.log().contains("not reloaded"));
    assert_eq!(server.answer("SELECT ?o { ?s ?p ?o }"), ["2"]);
}

#[test]
fn sigterm_lets_a_request_finish() {
    let project = Project::of("hr.sql", "");
    let mut server = project.write("hr.sql", staff()).serve(&[]);
    let (mut stream, mut answer) = (server.start("SELECT * { ?a <T#id> [] . ?b <T#id> [] }"), String::new());
    server.wait_for_queries(1);
    signal(&server.process, "TERM");
    eventually("the signal has arrived", || server.log().contains("finishing"));
    stream.read_to_string(&mut answer).unwrap();
    assert!(answer.ends_with("]}}\n\r\n0\r\n\r\n") && server.process.wait().unwrap().success());
}

#[test]
fn a_dump_reads_one_snapshot() {
    for engine in Engine::servers() {
        let wide = r#"CREATE TABLE "A" AS SELECT a.id * 1000 + b.id AS id FROM "T" a, "T" b WHERE a.id < 40;"#;
        let database = Database::new(engine, &(staff() + wide));
        let project = Project::of(&database.url, "");
        let mut dump = project.command(&["dump"]).stdout(Stdio::piped()).spawn().unwrap();
        let (mut output, mut rest) = (dump.stdout.take().unwrap(), String::new());
        output.read_exact(&mut [0; 1]).unwrap();
        database.execute(r#"UPDATE "U" SET name = 'changed'"#);
        output.read_to_string(&mut rest).unwrap();
        assert!(dump.wait().unwrap().success() && rest.contains("bär") && !rest.contains("changed"));
    }
}

#[test]
fn an_account_publishes_what_it_may_read() {
    for engine in Engine::servers() {
        let database = Database::new(engine, &staff());
        let (user, mut url) = (&database.name, url::Url::parse(&database.url).unwrap());
        let password = if engine == Engine::Postgres { "PASSWORD" } else { "IDENTIFIED BY" };
        let account =
            if engine == Engine::Postgres { user.clone() } else { format!("'{user}'@'{}'", url.host_str().unwrap()) };
        database
            .execute(&format!(r#"CREATE USER {account} {password} 'pw'; GRANT SELECT (id, unit) ON "T" TO {account}"#));
        url.set_username(user).and(url.set_password(Some("pw"))).unwrap();
        let output = Project::of(url.as_str(), "").attempt(&[
            "query",
            "--format",
            "csv",
            "--query",
            "SELECT ?o { <T/id.9#record> !a ?o } ORDER BY ?o",
        ]);
        database.execute(&format!(r#"REVOKE SELECT (id, unit) ON "T" FROM {account}; DROP USER {account}"#));
        assert_eq!(String::from_utf8_lossy(&output.stdout), "o\r\n1\r\n9\r\n", "{engine:?}: {output:?}");
    }
}

#[test]
fn a_sqlite_file_that_is_replaced_is_followed() {
    let [old, new] = [staff(), staff().replace("bär", "new")].map(|script| Database::new(Engine::Sqlite, &script));
    let server = Project::of(&old.url, "").serve(&[]);
    assert_eq!(server.answer(NAME), ["\"bär\""]);
    std::fs::rename(&new.url, &old.url).unwrap();
    assert_eq!(server.answer(NAME), ["\"new\""]);
}

#[test]
fn an_interrupted_query_stops_its_statement() {
    for engine in Engine::servers() {
        let database = Database::new(engine, &staff());
        let project = Project::of(&database.url, "timeout = 600");
        let mut query = project.command(&["query", "--query", ENDLESS]).stderr(Stdio::null()).spawn().unwrap();
        let (mut polls, mut process) = (0, Vec::new());
        eventually("the statement runs", || {
            let busy = sessions(&database, true);
            polls = if !busy.is_empty() && busy == process { polls + 1 } else { 0 };
            process = busy;
            polls > 20
        });
        signal(&query, "INT");
        assert_eq!(query.wait().unwrap().code(), Some(1));
        eventually("the statement has gone", || sessions(&database, true).is_empty());
    }
}

#[test]
fn an_interrupted_dump_or_load_leaves_nothing_behind() {
    let endless =
        "CREATE VIEW v AS WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT i FROM n WHERE i < 0";
    let database = Database::new(Engine::Sqlite, &(staff() + endless));
    let project = Project::of(&database.url, "");
    project
        .write("many.nt", (0..300_000).map(|number| format!("<urn:s> <urn:p> <urn:{number}> .\n")).collect::<String>());
    let files = || {
        [project.path(""), Path::new(&database.url).with_file_name("")].map(|folder| folder.read_dir().unwrap().count())
    };
    let before = files();
    for arguments in [&["dump", "--output", "out.nq"][..], &["load", "many.nt"]] {
        let mut process = project.command(arguments).stderr(Stdio::null()).spawn().unwrap();
        eventually("it has begun to write", || files() != before);
        signal(&process, "TERM");
        assert_eq!((process.wait().unwrap().code(), files()), (Some(1), before));
    }
    assert!(!project.run(&["check"]).contains("quads"));
}
