//! Documents over HTTP: formats, caching, paging, discovery, and who may read.

use std::collections::BTreeSet;

use crate::answers::{NQUADS, sorted};
use crate::support::{BASE, Database, Engine, Project, Server};

const FORMATS: [&str; 6] =
    ["text/turtle", "application/n-triples", "application/ld+json", "application/rdf+xml", NQUADS, "application/trig"];
const HTML: &str = "text/html";

/// One unit, and 250 rows that point at it.
pub fn staff() -> String {
    let rows: Vec<_> = (1..=250).map(|id| format!("({id}, 'n{id}', 1)")).collect();
    format!(
        r#"CREATE TABLE "U" (id INTEGER PRIMARY KEY, name VARCHAR(40));
        CREATE TABLE "T" (id INTEGER PRIMARY KEY, name VARCHAR(40), unit INTEGER, FOREIGN KEY (unit) REFERENCES "U" (id));
        INSERT INTO "U" VALUES (1, 'bär'); INSERT INTO "T" VALUES {};"#,
        rows.join(", ")
    )
}

/// Serves a script from a temporary SQLite database, which lies in the project's folder.
pub fn served(script: &str, settings: &str) -> (Server, Project) {
    let project = Project::of("data.sql", settings);
    (project.write("data.sql", script).serve(&[]), project)
}

#[test]
fn the_built_in_example_publishes_both_graphs() {
    let project = Project::new();
    let server = project.serve(&[]);
    let query = "SELECT ?a ?b { <Employee/id.18#record> <Employee#lastName> ?a ; foaf:familyName ?b }";
    assert_eq!(server.answer(query), [r#""Johnson" "Johnson""#]);
    assert!(server.get("Employee/id.18", HTML).ok().body.contains("<title>Johnson"));
}

#[test]
fn every_format_gives_the_same_triples_under_a_tag_of_its_own() {
    let (server, _project) = served(&staff(), "");
    let (expected, mut tags) = (sorted(server.get("T/id.1", NQUADS).lines()), BTreeSet::new());
    for format in FORMATS {
        let response = server.get("T/id.1", format);
        assert!(response.header("content-type").starts_with(format) && response.header("vary").contains("Accept"));
        assert_eq!(sorted(response.lines()), expected, "{format}");
        let headers = [("Accept", format), ("If-None-Match", &response.header("etag"))];
        assert_eq!(server.send("GET", "T/id.1", &headers, "").unwrap().status, 304);
        assert!(tags.insert(response.header("etag")));
    }
    assert_eq!(expected.len(), 5);
}

#[test]
fn plain_clients_get_turtle_and_fussy_ones_a_reason() {
    let (server, _project) =
        served("CREATE TABLE T (id INTEGER PRIMARY KEY, \"2020\" TEXT); INSERT INTO T VALUES (1, 'x')", "");
    assert!(server.send("GET", "T/id.1", &[], "").unwrap().header("content-type").starts_with("text/turtle"));
    assert!(server.get("T/id.1?format=nt&unknown=1", HTML).header("content-type").starts_with("application/n-triples"));
    assert_eq!(server.get("T/id.1", "image/png").status, 406);
    let refused = server.get("T/id.1", "application/rdf+xml");
    assert!(refused.status == 406 && refused.body.contains("2020"), "{refused:?}");
    let statuses = ["HEAD", "PUT"].map(|method| server.send(method, "T/id.1", &[], "").unwrap().status);
    assert_eq!(statuses, [200, 405]);
}

#[test]
fn xml_is_well_formed_or_refused() {
    let script =
        "CREATE TABLE T (id INTEGER PRIMARY KEY, v TEXT); INSERT INTO T VALUES (1, '<&' || char(13)), (2, char(1))";
    let (server, _project) = served(script, "");
    let text = server.get("T/id.1", "application/rdf+xml").ok().body;
    assert!(roxmltree::Document::parse(&text).unwrap().descendants().any(|node| node.text() == Some("<&\r")));
    assert_eq!(server.get("T/id.2", "application/rdf+xml").status, 406);
    assert_eq!(server.get("sparql?format=xml&query=SELECT*{?s?p?o}", "*/*").status, 406);
    assert!(server.get("T/id.2", "text/turtle").lines().contains(&r#"<T/id.2#record> t:v "\u0001""#.into()));
}

#[test]
fn pages_of_links_members_and_fragments_give_each_once() {
    for engine in Engine::available() {
        let database = Database::new(engine, &staff());
        let server = Project::of(&database.url, "").serve(&[]);
        let fragment = format!("-/fragments?predicate={BASE}T%23unit");
        for first in ["U/id.1", "T", &fragment] {
            let (mut next, mut links, mut pages) = (Some(first.to_owned()), Vec::new(), 0);
            while let Some(path) = next {
                let page = server.get(&path, NQUADS);
                links.extend(page.lines().into_iter().filter(|line| line.contains("#record> t:unit")));
                (next, pages) = (page.next_page(), pages + 1);
            }
            assert_eq!((links.len(), BTreeSet::from_iter(&links).len(), pages), (250, 250, 3), "{engine:?} {first}");
        }
    }
}

#[test]
fn a_row_with_many_lists_of_links_has_short_headers() {
    let table = |number| {
        format!(
            "CREATE TABLE a_long_name_{number} (id INTEGER PRIMARY KEY, unit REFERENCES U); INSERT INTO a_long_name_{number} SELECT id, 1 FROM T WHERE id < {number} % 7;"
        )
    };
    let (server, _project) = served(
        &(staff() + "DELETE FROM T WHERE id > 9;" + &(0..70).map(table).collect::<String>()),
        "server.page_size = 2",
    );
    let (mut next, mut links) = (Some("U/id.1".to_owned()), Vec::new());
    while let Some(path) = next {
        let page = server.get(&path, NQUADS);
        assert!(page.header("link").len() < 3000, "{}", page.header("link"));
        links.extend(
            page.lines()
                .into_iter()
                .filter(|line| line.contains("unit"))
                .filter(|line| line.ends_with(" <U/id.1#record>")),
        );
        next = page.next_page();
    }
    assert_eq!((links.len(), BTreeSet::from_iter(&links).len()), (159, 159));
}

#[test]
fn a_description_has_its_own_blank_nodes_once_at_any_depth() {
    let rules = "CONSTRUCT { ?s <urn:a> _:a ; <urn:b> _:a . _:a <urn:c> [ <urn:d> [ <urn:e> [ <urn:f> [ <urn:name> ?name ] ] ] ] } { ?s <T#name> ?name }";
    for engine in Engine::available() {
        let database = Database::new(engine, &staff());
        let project = Project::of(&database.url, "rules = 'rules.rq'");
        let server = project.write("rules.rq", rules).serve(&[]);
        for (lines, count) in
            [(server.answer("DESCRIBE <T/id.7#record>"), 7), (server.get("T/id.7", NQUADS).lines(), 8)]
        {
            assert!(lines.len() == count && lines.iter().any(|line| line.ends_with("\"n7\"")), "{engine:?}: {lines:?}");
        }
    }
}

#[test]
fn classes_that_only_the_data_tells_are_listed() {
    let project = Project::of("data.db", "");
    project
        .write("data.ttl", "<urn:a> a <urn:Book> ; <urn:kind> <kinds#book> . <urn:b> a <urn:Book> .")
        .run(&["load", "data.ttl"]);
    let server = project.serve(&[]);
    let void = server.get("-/void", NQUADS).lines().join("\n");
    assert!(void.contains("class> <urn:Book>") && void.contains("entities> 2"), "{void}");
    assert!(server.get("", HTML).ok().body.contains("-/members?class=urn%3ABook"));
    assert!(server.get("kinds", NQUADS).lines().contains(&"<urn:a> <urn:kind> <kinds#book>".into()));
}

#[test]
fn discovery_leads_to_every_document() {
    let (server, _project) = served(&staff(), "dataset.title = 'Staff'");
    let void = server.get("-/void", NQUADS).lines().join("\n");
    assert!(
        ["sparqlEndpoint> <sparql>", "dataDump> <-/dump>", "class> <#T>", "entities> 250", "\"Staff\""]
            .iter()
            .all(|part| void.contains(part)),
        "{void}"
    );
    assert!(server.get("-/shapes", NQUADS).lines().iter().any(|line| line.ends_with("path> t:unit")));
    assert!(server.get("/robots.txt", "*/*").body.contains(&format!("Sitemap: {BASE}sitemap.xml")));
    let locations = |path: &str| {
        let text = server.get(path, "*/*").ok().body;
        let xml = roxmltree::Document::parse(&text).unwrap();
        let texts = xml.descendants().filter(|node| node.has_tag_name("loc")).filter_map(|node| node.text());
        texts.map(|iri| iri.strip_prefix(BASE).unwrap().to_owned()).collect::<Vec<_>>()
    };
    let documents = locations("sitemap.xml").into_iter().flat_map(|path| locations(&path));
    assert_eq!(documents.filter(|path| path.contains("/id.")).count(), 251);
}

#[test]
fn values_stay_text_on_a_page_and_links_show_labels() {
    let more = "UPDATE T SET name = '</script><script>alert(1)</script>' WHERE id = 1";
    let project = Project::of("data.sql", "rules = 'rules.rq'\npublish = 'both'");
    project
        .write("data.sql", staff() + more)
        .write("rules.rq", "CONSTRUCT { <T/id.1#record> <urn:p> <javascript:alert(1)> } {}");
    let server = project.serve(&[]);
    let page = server.get("T/id.1", HTML).ok();
    assert!(!page.body.contains("<script>alert") && !page.body.contains("href=\"javascript"), "{}", page.body);
    assert!(page.body.contains(">bär</a>") && page.header("content-security-policy").starts_with("default-src 'none'"));
}

#[test]
fn neither_the_listening_address_nor_the_host_header_shows() {
    let (server, _project) = served(&staff(), "uris = '303'");
    for (path, accept) in
        [("U/id.1/about", HTML), ("U/id.1/about", NQUADS), ("U/id.1", HTML), ("", HTML), ("T", NQUADS), ("/", HTML)]
    {
        let response = server.send("GET", path, &[("Host", "other.example"), ("Accept", accept)], "").unwrap();
        let all = format!("{:?}{}", response.headers, response.body);
        assert!(response.status < 400 && all.contains("/db/"), "{path}: {all}");
        assert!(
            !["127.0.0.1", "localhost", "other.example", "/db/db/"].iter().any(|leak| all.contains(leak)),
            "{path}: {all}"
        );
    }
}

#[test]
fn a_preview_is_closed_to_other_sites_and_a_public_site_is_open() {
    let (project, origin) = (Project::new(), [("Origin", "https://other.example")]);
    let allowed = |server: &Server| server.send("GET", "", &origin, "").unwrap().header("access-control-allow-origin");
    let preview = project.serve(&[]);
    assert_eq!(preview.send("GET", "", &[("Host", "other.example")], "").unwrap().status, 403);
    assert_eq!([allowed(&preview), allowed(&project.serve(&["--base", BASE]))], ["", "*"]);
    assert_eq!(allowed(&served("", "server.origins = ['https://friend.example']").0), "");
}

#[test]
fn a_token_guards_all_but_the_health_check() {
    let (server, _project) = served(&staff(), "server.token = 'sesame'");
    let status = |path, token| server.send("GET", path, &[("Authorization", token)], "").unwrap().status;
    for path in ["", "T/id.1", "sparql?query=ASK{}", "-/dump", "-/metrics"] {
        assert_eq!([status(path, "Bearer wrong"), status(path, "Bearer sesame")], [401, 200], "{path}");
    }
    assert_eq!(status("-/health", "none"), 200);
}

#[test]
fn two_servers_give_the_same_bytes() {
    for engine in Engine::available() {
        let keyless = "CREATE TABLE log (line VARCHAR(9)); INSERT INTO log VALUES ('a'), ('a'), ('b');";
        let database = Database::new(engine, &(staff() + keyless));
        let servers = [(); 2].map(|()| Project::of(&database.url, "").serve(&[]));
        for path in ["", "U/id.1", "log", "-/shapes", "-/fragments"] {
            let [a, b] = servers.each_ref().map(|server| server.get(path, NQUADS).ok());
            assert_eq!((a.header("etag"), a.next_page(), a.body), (b.header("etag"), b.next_page(), b.body));
        }
    }
}

#[test]
fn the_editors_examples_are_valid_queries() {
    for settings in ["", "direct_mapping = true"] {
        let (server, _project) = served(&staff(), settings);
        let page = server.get("sparql", HTML).body;
        let links: Vec<_> = page
            .split("href=\"")
            .filter_map(|rest| rest.split('"').next())
            .filter(|link| link.contains("?query="))
            .collect();
        assert_eq!(links.iter().map(|link| server.get(link, "*/*").status).collect::<Vec<_>>(), [200; 4], "{links:?}");
    }
}
