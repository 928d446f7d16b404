//! Columns of whole IRIs are left out of look-ups only while they are known to name none of the site's resources.

use crate::answers::NQUADS;
use crate::site::staff;
use crate::support::{Connection, Database, Engine, Project, eventually};
use crate::tools::{self, Tool};

fn is_read_again_as_soon_as_it_changes(url: &str) {
    let mut writer = Connection::open(url);
    writer.execute(&(staff() + r#"ALTER TABLE "T" ADD page text DEFAULT 'http://other.example/'"#));
    let project = Project::of(url, "rules = 'r.rq'\npublish = 'both'\nserver.slow_statement = 1e-9");
    let server =
        project.write("r.rq", "CONSTRUCT { ?s <urn:page> ?o } { ?s <T#page> ?text BIND(IRI(?text) AS ?o) }").serve(&[]);
    let by_query = || server.answer("SELECT ?s { ?s <urn:page> <T/id.1#record> }").len();
    let by_document =
        || server.get("T/id.1", NQUADS).lines().iter().filter(|line| line.ends_with("page> <T/id.1#record>")).count();
    let ways: [(_, &(dyn Fn() -> usize + Sync)); 2] =
        [("T/id.1#record", &by_query), ("http://test.example/db/T/id.1#record", &by_document)];
    let search = regex::Regex::new(r#"page\\" (=|IN) "#).unwrap();
    for (value, links) in ways {
        // Several requests at once use several connections, each of which must notice.
        let by_many = |expected| {
            std::thread::scope(|scope| {
                (0..6).for_each(|_| drop(scope.spawn(|| assert_eq!(links(), expected, "{value}"))))
            })
        };
        writer.execute(r#"UPDATE "T" SET page = NULL WHERE id = 2"#);
        eventually("a look-up does without the column", || {
            let logged = server.log().len();
            by_many(0);
            !search.is_match(&server.log()[logged..])
        });
        writer.execute(&format!(r#"UPDATE "T" SET page = '{value}' WHERE id = 2"#));
        let logged = server.log().len();
        by_many(1);
        assert!(search.is_match(&server.log()[logged..]));
    }
}

#[test]
fn on_sqlite_with_either_journal() {
    for journal in ["delete", "wal"] {
        let database = Database::new(Engine::Sqlite, &format!("PRAGMA journal_mode = {journal}"));
        is_read_again_as_soon_as_it_changes(&database.url);
    }
}

/// It has an instance of its own, since any write to any database ends a survey.
#[test]
fn on_postgres() {
    if tools::are_wanted() {
        is_read_again_as_soon_as_it_changes(&Tool::postgres().database_url());
    }
}
