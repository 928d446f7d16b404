//! The SPARQL endpoint over HTTP, its limits, and `SERVICE`.

use std::io::{Read, Write};
use std::net::TcpListener;

use crate::site::{served, staff};
use crate::support::{Database, Engine, Project};

#[test]
fn the_three_ways_to_send_a_query_read_it_alike() {
    let (server, _project) = served(&staff(), "");
    let (query, encoded) =
        ("SELECT ?s { ?s <U#name> 'bär' }", "query=SELECT+%3Fs+%7B+%3Fs+%3CU%23name%3E+'b%C3%A4r'+%7D");
    let post = |content_type, body| server.send("POST", "sparql", &[("Content-Type", content_type)], body);
    let responses = [
        server.send("GET", &format!("/sparql?{encoded}"), &[], ""),
        post("application/x-www-form-urlencoded; charset=UTF-8", encoded),
        post("application/sparql-query; charset=UTF-8", query),
    ];
    for response in responses {
        assert_eq!(response.unwrap().lines(), ["<U/id.1#record>"]);
    }
    assert_eq!(
        [post("text/plain", query), post("application/sparql-update", "CLEAR ALL")].map(|sent| sent.unwrap().status),
        [415, 403]
    );
    assert_eq!(server.get(&format!("sparql?{encoded}&{encoded}"), "*/*").status, 400);
    assert!(server.get(&format!("sparql?{encoded}&default-graph-uri=urn:none"), "*/*").lines().is_empty());
}

#[test]
fn only_the_spreadsheet_format_disarms_formulas() {
    let (server, _project) = served("", "");
    let csv = |format| {
        server.get(&format!("sparql?format={format}&query=SELECT('=1,2' AS ?a)(-1 AS ?b){{}}"), "*/*").ok().body
    };
    assert_eq!([csv("csv"), csv("sheet")], ["a,b\r\n\"=1,2\",-1\r\n", "\u{FEFF}a,b\r\n\"'=1,2\",-1\r\n"]);
}

#[test]
fn a_cached_plan_serves_other_constants_and_shows_new_data() {
    for engine in Engine::available() {
        let database = Database::new(engine, &staff());
        let server = Project::of(&database.url, "").serve(&[]);
        let name = |id: &str, least| {
            server
                .answer(&format!("SELECT ?n {{ <T/id.{id}#record> t:name ?n ; t:id ?i FILTER(?i > {least}) }}"))
                .concat()
        };
        assert_eq!(
            [name("1", "0"), name("2", "0"), name("2", "2"), name("02", "0"), name("2", "1.5")],
            ["\"n1\"", "\"n2\"", "", "", "\"n2\""]
        );
        database.execute(r#"UPDATE "T" SET name = 'new' WHERE id = 2"#);
        assert_eq!(name("2", "0"), "\"new\"");
    }
}

#[test]
fn a_query_past_a_limit_is_refused_with_the_name_of_the_limit() {
    let (server, _project) = served(&staff(), "[limits]\nresidual_rows = 100\nplan_size = 2000");
    let joined = (0..400).map(|place| format!("?s{place} ?p{place} ?o .")).collect::<String>();
    let refusals = [
        (format!("ASK {{ FILTER({}1{}) }}", "(".repeat(5000), ")".repeat(5000)), 400, "limits.nesting"),
        (format!("ASK {{ FILTER({}1) }}", "1 + ".repeat(50_000)), 400, "limits.chain"),
        (format!("ASK {{ FILTER({}true{}) }}", "!(".repeat(40), ")".repeat(40)), 400, "nested"),
        (format!("SELECT * {{ {joined} }}"), 400, "limits.plan_size"),
        ("SELECT * { ?s ?p ?o } ORDER BY RAND()".into(), 400, "limits.residual_rows"),
        (format!("ASK {{}} #{}", "x".repeat(1 << 20)), 413, "limits.body_bytes"),
        ("SELECT * {\n  ?s ?p }".into(), 400, "line 2, column"),
        ("SELECT * { _:a ?p ?o OPTIONAL { _:a ?q ?r } }".into(), 400, "constructive"),
    ];
    for (query, status, cause) in refusals {
        let response = server.query(&query);
        assert!(response.status == status && response.body.contains(cause), "{cause}: {response:?}");
    }
}

#[test]
fn long_lists_are_ordinary() {
    for engine in Engine::available() {
        let database = Database::new(engine, &staff());
        let server = Project::of(&database.url, "").serve(&[]);
        let list = |count, item: fn(usize) -> String, between| (1..=count).map(item).collect::<Vec<_>>().join(between);
        let patterns = [
            format!("VALUES ?s {{ {} }}", list(5000, |id| format!("<T/id.{id}#record>"), " ")),
            format!("VALUES (?i ?n) {{ {} }}", list(5000, |id| format!("({id} 'n{id}')"), " ")),
            format!("FILTER({})", list(500, |id| format!("?n = 'n{id}'"), " || ")),
            format!("FILTER(?i IN ({}))", list(5000, |id| id.to_string(), ", ")),
        ];
        for pattern in patterns {
            let query = format!("SELECT (COUNT(*) AS ?count) {{ ?s t:id ?i ; t:name ?n {pattern} }}");
            assert_eq!(server.answer(&query), ["250"], "{engine:?} {pattern:.40}");
        }
    }
}

#[test]
fn service_reaches_only_the_endpoints_that_are_allowed() {
    let (remote, _project) = served(&staff(), "");
    let (endpoint, redirecting) = (remote.home.join("sparql").unwrap(), TcpListener::bind("127.0.0.1:0").unwrap());
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    let [moved, mute] = [&redirecting, &silent].map(|listener| format!("http://{}/", listener.local_addr().unwrap()));
    let redirect = format!("HTTP/1.1 307 Moved\r\nLocation: {endpoint}\r\nContent-Length: 0\r\n\r\n");
    let mock = std::thread::spawn(move || {
        let (mut stream, _) = redirecting.accept().unwrap();
        stream.write_all(redirect.as_bytes()).unwrap();
        let _ = stream.read_to_end(&mut Vec::new());
    });
    let settings =
        format!("[service]\nallow = ['{endpoint}', '{moved}', '{mute}']\ntimeout = 2\nresponse_bytes = 2000");
    let (local, _project) = served(&staff(), &settings);

    let join = format!("SELECT ?n {{ <T/id.7#record> t:unit ?u SERVICE <{endpoint}> {{ ?u u:name ?n }} }}");
    assert_eq!(local.answer(&join), ["\"bär\""]);
    assert_eq!(remote.query(&crate::answers::with_prefixes(&join)).status, 403);
    for (target, status, cause) in [
        (endpoint.as_str(), 502, "response_bytes"),
        (&moved, 502, "redirect"),
        (&mute, 502, "time"),
        (remote.home.as_str(), 403, "service.allow"),
    ] {
        let response = local.query(&format!("SELECT * {{ SERVICE <{target}> {{ ?s ?p ?o }} }}"));
        assert!(response.status == status && response.body.contains(cause), "{response:?}");
    }
    assert_eq!(local.answer(&format!("SELECT ?s {{ SERVICE SILENT <{endpoint}> {{ ?s ?p ?o }} }}")), ["-"]);
    mock.join().unwrap();
}
