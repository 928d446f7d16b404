//! Measures what stemgraph costs on top of hand-written SQL. `docs/performance.md` gives the method.
//!
//! `cargo bench -- 20000` generates 20,000 products.

mod direct;
mod peer;
mod shop;
#[path = "../../tests/support/mod.rs"]
#[expect(dead_code, unused_imports, reason = "the tests use the rest")]
mod support;

use std::process::Stdio;
use std::time::{Duration, Instant};

use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};
use serde::Deserialize;

use self::direct::{Direct, Rows};
use self::peer::Peer;
use self::support::{BASE, Client, Database, Engine, Project, Server};

const TURNS: usize = 30;
const REQUESTS_IN_A_TURN: usize = 10;
/// No more turns start after this, so that a slow peer does not hold the run up.
const QUERY_BUDGET: Duration = Duration::from_secs(10);
const CLIENTS: u64 = 8;
const LOAD_TIME: Duration = Duration::from_secs(3);

#[derive(Deserialize)]
struct Queries {
    query: Vec<Query>,
}

#[derive(Deserialize)]
struct Query {
    name: String,
    #[serde(default)]
    by_group: bool,
    sparql: String,
    sql: String,
}

fn main() {
    let products = std::env::args().find_map(|argument| argument.parse().ok()).unwrap_or(5000);
    for engine in Engine::available() {
        println!("\n{engine:?}, {products} products");
        let database = shop::create(engine, products);
        let project = Project::of(&database.url, "rules = 'rules.rq'");
        project.write("rules.rq", include_str!("rules.rq"));
        let (server, start) = timed(|| {
            let server = project.serve(&[]);
            server.query("ASK { ?s ?p ?o }").ok();
            server
        });
        queries(&database, &server, Peer::start(&project).as_ref(), products);
        documents(&database, &server, products);
        dump(&database, &project);
        println!("start to first answer: {start:.0} ms");
        server.peak_mebibytes().inspect(|peak| println!("the server's peak memory: {peak:.0} MiB"));
    }
}

/// With the time in milliseconds.
fn timed<T>(work: impl FnOnce() -> T) -> (T, f64) {
    let start = Instant::now();
    (work(), start.elapsed().as_secs_f64() * 1000.0)
}

fn median(mut times: Vec<f64>) -> f64 {
    times.sort_by(f64::total_cmp);
    times[times.len() / 2]
}

fn report(name: &str, own: f64, others: &[f64]) {
    let others: String = others.iter().map(|other| format!("{other:>12.3}{:>8.2}", other / own)).collect();
    println!("{name:<24}{own:>10.3}{others}");
}

fn queries(database: &Database, server: &Server, peer: Option<&Peer>, products: i64) {
    println!(
        "{:<24}{:>10}{:>12}{:>8}{}",
        "median ms",
        "SQL",
        "stemgraph",
        "ratio",
        peer.map_or("", |_| "    Oxigraph   ratio")
    );
    let (mut direct, mut random) = (Direct::open(database), StdRng::seed_from_u64(2));
    let endpoints: Vec<&Client> = [&server.client].into_iter().chain(peer.map(|peer| &peer.client)).collect();
    for query in toml::from_str::<Queries>(include_str!("queries.toml")).unwrap().query {
        let (mut of_sql, mut of_endpoints, start) = (Vec::new(), vec![Vec::new(); endpoints.len()], Instant::now());
        for _ in (0..TURNS).take_while(|_| start.elapsed() < QUERY_BUDGET) {
            let most = if query.by_group { shop::groups(products) } else { products };
            let keys = [(); REQUESTS_IN_A_TURN].map(|()| random.random_range(1..=most));
            let (expected, times): (Vec<_>, Vec<_>) =
                keys.iter().map(|&key| timed(|| direct.rows(&query.sql, key))).unzip();
            of_sql.extend(times);
            for (endpoint, times) in endpoints.iter().zip(&mut of_endpoints) {
                for (key, expected) in keys.iter().zip(&expected) {
                    let body = query.sparql.replace("$1", &key.to_string());
                    let text = format!("BASE <{BASE}> PREFIX : <https://shop.example/vocabulary#> {body}");
                    let (response, time) = timed(|| endpoint.query(&text));
                    assert_eq!(
                        sorted(values(&response.ok().body)),
                        sorted(expected.clone()),
                        "{}: {body}",
                        endpoint.home
                    );
                    times.push(time);
                }
            }
        }
        report(&query.name, median(of_sql), &of_endpoints.into_iter().map(median).collect::<Vec<_>>());
    }
}

fn sorted(mut rows: Rows) -> Rows {
    rows.sort();
    rows
}

/// JSON results as SQL gives them: an IRI is its key.
fn values(json: &str) -> Rows {
    let results: serde_json::Value = serde_json::from_str(json).unwrap();
    let value = |term: &serde_json::Value| match (term["type"].as_str(), term["value"].as_str().unwrap_or_default()) {
        (Some("uri"), iri) => iri.chars().filter(char::is_ascii_digit).collect(),
        (_, text) => text.to_owned(),
    };
    let names = results["head"]["vars"].as_array().unwrap();
    let row =
        |solution: &serde_json::Value| names.iter().map(|name| value(&solution[name.as_str().unwrap()])).collect();
    results["results"]["bindings"].as_array().unwrap().iter().map(row).collect()
}

fn documents(database: &Database, server: &Server, products: i64) {
    let offers = products * shop::OFFERS_EACH;
    let look_up = time_under_load(offers, || {
        let mut direct = Direct::open(database);
        move |key| assert_eq!(direct.rows("SELECT * FROM offer WHERE id = $1", key).len(), 1)
    });
    for (name, accept) in [("document, Turtle", "text/turtle"), ("document, HTML", "text/html")] {
        let document = time_under_load(offers, || {
            let client = Client::new(server.home.as_str());
            move |key| assert!(client.get(&format!("offer/id.{key}"), accept).ok().body.contains("cents"))
        });
        report(name, look_up, &[document]);
    }
}

/// Milliseconds between two answers, with several clients that each ask for random keys.
fn time_under_load<F: FnMut(i64)>(keys: i64, connect: impl Fn() -> F + Sync) -> f64 {
    let client = |seed| {
        let (mut fetch, mut random, start) = (connect(), StdRng::seed_from_u64(seed), Instant::now());
        (0..).take_while(|_| start.elapsed() < LOAD_TIME).inspect(|_| fetch(random.random_range(1..=keys))).count()
    };
    let answers: usize = std::thread::scope(|scope| {
        let clients: Vec<_> = (0..CLIENTS).map(|seed| scope.spawn(move || client(seed))).collect();
        clients.into_iter().map(|client| client.join().unwrap()).sum()
    });
    LOAD_TIME.as_secs_f64() * 1000.0 / answers as f64
}

fn dump(database: &Database, project: &Project) {
    let mut direct = Direct::open(database);
    let mut read =
        || shop::TABLES.iter().for_each(|table| direct.read(&format!("SELECT * FROM {table}"), None, &mut drop));
    let mut command = project.command(&["dump", "--publish", "stem", "--format", "nt"]);
    let mut write = || assert!(command.stdout(Stdio::null()).status().unwrap().success());
    let (reads, dumps) = (0..5).map(|_| (timed(&mut read).1, timed(&mut write).1)).unzip();
    report("dump", median(reads), &[median(dumps)]);
}
