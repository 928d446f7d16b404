//! The recipes of `docs/deployment.md`, with the real programs.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use crate::answers::NQUADS;
use crate::operation::ENDLESS;
use crate::site::{served, staff};
use crate::support::{Client, Project, eventually};
use crate::tools::{self, Tool};

/// Asks for rows from four threads until `meanwhile` is done, which can wait for more answers. Each must be right.
fn under_load(server: &Client, meanwhile: impl FnOnce(&dyn Fn())) {
    let (done, answered) = (AtomicBool::new(false), AtomicUsize::new(0));
    std::thread::scope(|scope| {
        let start = std::time::Instant::now();
        for thread in 0..4 {
            let (done, answered) = (&done, &answered);
            scope.spawn(move || {
                for id in (1..=250).cycle().take_while(|_| !done.load(Relaxed) && start.elapsed().as_secs() < 90) {
                    let (property, value) =
                        if (id + thread) % 2 == 0 { ("name", format!("\"n{id}\"")) } else { ("id", id.to_string()) };
                    assert_eq!(server.answer(&format!("SELECT ?v {{ <T/id.{id}#record> t:{property} ?v }}")), [value]);
                    answered.fetch_add(1, Relaxed);
                }
            });
        }
        meanwhile(&|| {
            let wanted = answered.load(Relaxed) + 100;
            eventually("more answers have come", || answered.load(Relaxed) >= wanted);
        });
        done.store(true, Relaxed);
    });
}

#[test]
fn nginx_serves_the_site_under_a_sub_path() {
    if !tools::are_wanted() {
        return;
    }
    let ((server, _project), mut nginx) = (served(&staff(), "uris = '303'"), Tool::new());
    let recipe =
        crate::docs::blocks(include_str!("../docs/deployment.md")).find(|block| block.language == "nginx").unwrap();
    let location = recipe.text.replace("/DB/", "/db/").replace("8080", &server.home.port().unwrap().to_string());
    let folders =
        ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map(|kind| format!("{kind}_temp_path {kind};")).concat();
    let site = format!("server {{ listen 127.0.0.1:{}; {location} }}", nginx.port);
    nginx.write("nginx.conf", &format!("daemon off; pid pid; events {{}} http {{ access_log off; {folders} {site} }}"));
    nginx.start("nginx", &["-p", ".", "-c", "nginx.conf", "-e", "stderr"]);

    let proxied = Client::new(&format!("http://127.0.0.1:{}/db/", nginx.port));
    assert_eq!(proxied.get("U/id.1", NQUADS).header("location"), "/db/U/id.1/about");
    assert_eq!(proxied.answer("SELECT ?s { ?s u:name 'bär' }"), ["<U/id.1>"]);
    assert_eq!(proxied.crawl(), server.crawl());
}

#[test]
fn pgbouncer_in_transaction_mode_changes_no_answer() {
    if !tools::are_wanted() {
        return;
    }
    let postgres = Tool::postgres();
    let times = r#"ALTER TABLE "U" ADD span interval DEFAULT '1 day', ADD at timestamptz DEFAULT '2024-03-01 00:30+02';
        ALTER DATABASE postgres SET timezone = 'Asia/Tokyo'"#;
    postgres.connection().execute(&(staff() + times));
    for ignored in ["extra_float_digits", "extra_float_digits,options"] {
        let mut pooler = Tool::new();
        let settings = format!(
            "[databases]\npostgres = host=127.0.0.1 port={} user=owner\n[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {}\n\
             unix_socket_dir =\nauth_type = any\npool_mode = transaction\ndefault_pool_size = 2\nignore_startup_parameters = {ignored}\n",
            postgres.port, pooler.port
        );
        pooler.write("pgbouncer.ini", &settings);
        pooler.start("pgbouncer", &["pgbouncer.ini"]);
        let server = Project::of(&pooler.database_url(), "timeout = 3").serve(&[]);
        under_load(&server, |wait| wait());
        assert_eq!(
            server.answer("SELECT ?v { ?s u:span|u:at ?v }"),
            ["\"2024-02-29T22:30:00Z\"^^xsd:dateTime", "\"P1D\"^^xsd:duration"]
        );
        assert_eq!(server.query(ENDLESS).status, 504);
        let busy = "SELECT count(*) FROM pg_stat_activity WHERE state = 'active' AND query LIKE '%SUM(%' AND pid <> pg_backend_pid()";
        eventually("the statement has gone", || postgres.connection().numbers(busy) == [0]);
    }
}

#[test]
fn replicas_share_the_reads_and_a_dead_one_is_skipped() {
    if !tools::are_wanted() {
        return;
    }
    let mut primary = Tool::postgres();
    primary.connection().execute(&staff());
    let (mut replica, project) = (primary.replica(), Project::new());
    let settings = format!(
        "database = ['{}', '{}']\nbase = '{}'",
        primary.database_url(),
        replica.database_url(),
        crate::support::BASE
    );
    let server = project.write("stemgraph.toml", settings).serve(&[]);
    under_load(&server, |wait| {
        wait();
        let readers = "SELECT count(*) FROM pg_stat_activity WHERE application_name LIKE 'stemgraph%'";
        assert!([&primary, &replica].iter().all(|instance| instance.connection().numbers(readers) != [0]));
        replica.stop();
        wait();
    });

    primary.stop();
    let down = server.get("U/id.1", NQUADS);
    assert_eq!((down.status, down.header("retry-after"), server.get("-/health", "*/*").status), (503, "5".into(), 503));
    replica.start_postgres();
    server.get("U/id.1", NQUADS).ok();
}

#[test]
fn a_row_of_a_sharded_table_is_read_from_one_shard() {
    if !tools::are_wanted() {
        return;
    }
    let (coordinator, mut shards) = (Tool::postgres(), [Tool::postgres(), Tool::postgres()]);
    coordinator.connection().execute(
        r#"CREATE EXTENSION postgres_fdw; CREATE TABLE "T" (id int NOT NULL, name text) PARTITION BY RANGE (id)"#,
    );
    for (number, shard) in shards.iter().enumerate() {
        let (first, end) = (number * 100, number * 100 + 100);
        shard.connection().execute(&format!(
            "CREATE TABLE part (id int PRIMARY KEY, name text); INSERT INTO part SELECT i, 'n' || i FROM generate_series({first}, {end} - 1) i"
        ));
        coordinator.connection().execute(&format!(
            r#"CREATE SERVER s{number} FOREIGN DATA WRAPPER postgres_fdw OPTIONS (host '127.0.0.1', port '{}', dbname 'postgres');
            CREATE USER MAPPING FOR PUBLIC SERVER s{number} OPTIONS (user 'owner');
            CREATE FOREIGN TABLE t{number} PARTITION OF "T" FOR VALUES FROM ({first}) TO ({end}) SERVER s{number} OPTIONS (table_name 'part')"#,
            shard.port
        ));
    }
    let server = Project::of(&coordinator.database_url(), "tables.T.key = ['id']").serve(&[]);
    assert_eq!(server.answer("SELECT (COUNT(*) AS ?n) { ?s a <#T> }"), ["200"]);

    // Past five runs, PostgreSQL may plan a statement for any key.
    shards[1].stop();
    for id in 0..20 {
        assert!(
            server.get(&format!("T/id.{id}"), NQUADS).lines().contains(&format!("<T/id.{id}#record> t:name \"n{id}\""))
        );
    }
    assert_eq!(server.get("T/id.150", NQUADS).status, 503);
}
