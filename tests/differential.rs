//! Random queries must answer as spareval does over the dump in memory, with the optimiser on and off.

use oxrdf::Dataset;
use oxrdfio::RdfFormat;
use spareval::{QueryEvaluator, QueryResults};
use spargebra::SparqlParser;

use crate::answers::{parse, row, sorted, with_prefixes};
use crate::random_queries::{Generator, RULES};
use crate::support::{BASE, Database, Engine, Project};

const QUERIES: usize = 150;

#[test]
fn random_queries_agree_with_an_evaluation_in_memory() {
    let seed = std::env::var("STEMGRAPH_TEST_SEED").map_or(1, |seed| seed.parse().unwrap());
    for engine in Engine::available() {
        let mut generator = Generator::new(seed);
        let database = Database::new(engine, &generator.schema());
        pretend_to_be_large(&database);
        let projects = [true, false].map(|optimise| {
            let project =
                Project::of(&database.url, &format!("rules = 'rules.rq'\npublish = 'both'\noptimise = {optimise}"));
            project.write("rules.rq", with_prefixes(RULES));
            project
        });
        let dataset = Dataset::from_iter(parse(&projects[0].run(&["dump"]), RdfFormat::NQuads));
        let (servers, mut with_rows) = (projects.each_ref().map(|project| project.serve(&[])), 0);
        for _ in 0..QUERIES {
            let query = generator.query();
            let expected = in_memory(&with_prefixes(&query), &dataset);
            with_rows += usize::from(!expected.is_empty());
            for (server, optimised) in servers.iter().zip([true, false]) {
                let response = server.query(&with_prefixes(&query));
                let answer = if response.status == 200 { sorted(response.lines()) } else { vec![response.body] };
                assert_eq!(answer, expected, "{engine:?}, seed {seed}, optimise = {optimised}: {query}");
            }
        }
        assert!(with_rows > QUERIES / 4, "only {with_rows} queries have an answer");
    }
}

/// Leaves the statistics of larger tables behind, so that the optimiser makes the rewrites that are for those.
fn pretend_to_be_large(database: &Database) {
    let rows: Vec<_> = (100..2200).map(|id| format!("({id}, 'x{id}')")).collect();
    for table in ["T", "U"] {
        database.execute(&format!("INSERT INTO \"{table}\" (id, name) VALUES {}", rows.join(", ")));
        database.analyse(table);
        database.execute(&format!("DELETE FROM \"{table}\" WHERE id >= 100"));
    }
}

fn in_memory(query: &str, dataset: &Dataset) -> Vec<String> {
    let query = SparqlParser::new().with_base_iri(BASE).unwrap().parse_query(query).unwrap();
    // Its optimiser moves filters where they change the answer.
    let Ok(QueryResults::Solutions(solutions)) =
        QueryEvaluator::new().without_optimizations().prepare(&query).execute(dataset)
    else {
        panic!("no solutions for {query}");
    };
    sorted(solutions.map(|solution| row(solution.unwrap().values())))
}
