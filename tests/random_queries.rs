//! Random rows, and random queries over them and over some rules.

use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};

/// Overlapping rules, minted IRIs, and a column that holds whole IRIs.
pub const RULES: &str = r#"
CONSTRUCT { ?s ex:label ?name, ?nick ; ex:link ?boss ; ex:size ?n }
WHERE { ?s t:name ?name OPTIONAL { ?s t:nick ?nick } OPTIONAL { ?s t:boss ?boss } OPTIONAL { ?s t:n ?n } }
CONSTRUCT { ?unit ex:label ?name ; ex:size ?price . ?member ex:link ?unit }
WHERE { ?u u:id ?id ; u:name ?name ; u:price ?price OPTIONAL { ?member t:unit ?u } BIND(IRI(CONCAT(STR(<unit/>), STR(?id))) AS ?unit) }
CONSTRUCT { ?u ex:link ?site } WHERE { ?u u:site ?text BIND(IRI(?text) AS ?site) }"#;

const PREDICATES: [&str; 12] =
    ["t:name", "t:nick", "t:n", "t:boss", "t:unit", "u:name", "u:price", "ex:label", "ex:link", "ex:size", "a", "?p"];
const LINKS: [&str; 3] = ["t:boss", "t:unit", "ex:link"];
const NODES: [&str; 4] = ["<T/id.1#record>", "<T/id.2#record>", "<U/id.1#record>", "<unit/1>"];
const LITERALS: [&str; 7] = ["0", "1", "2", "1.5", "'a'", "'A'", "'b'"];

pub struct Generator {
    random: StdRng,
    fresh_variables: usize,
}

impl Generator {
    pub fn new(seed: u64) -> Self {
        Self { random: StdRng::seed_from_u64(seed), fresh_variables: 0 }
    }

    fn pick(&mut self, choices: &[&'static str]) -> &'static str {
        choices.choose(&mut self.random).unwrap()
    }

    pub fn schema(&mut self) -> String {
        let mut script = String::from(
            r#"CREATE TABLE "U" (id INTEGER PRIMARY KEY, name VARCHAR(9) NOT NULL, price DECIMAL(4, 1), site VARCHAR(60));
            CREATE TABLE "T" (id INTEGER PRIMARY KEY, name VARCHAR(9) NOT NULL, nick VARCHAR(9), n INTEGER, boss INTEGER,
              unit INTEGER, FOREIGN KEY (boss) REFERENCES "T" (id), FOREIGN KEY (unit) REFERENCES "U" (id));
            CREATE INDEX by_name ON "T" (name); CREATE INDEX by_boss ON "T" (boss); CREATE INDEX by_unit ON "T" (unit);"#,
        );
        let (texts, sites) = (
            ["'a'", "'A'", "'a '", "'b'", "'é'"],
            ["NULL", "'http://other.example/'", "'http://test.example/db/unit/1'"],
        );
        for id in 1..=3 {
            let values = [self.pick(&texts), self.pick(&["NULL", "1", "1.5", "-2"]), self.pick(&sites)];
            script += &format!("INSERT INTO \"U\" VALUES ({id}, {});", values.join(", "));
        }
        for id in 1..=6 {
            let values = [self.pick(&texts), self.pick(&["NULL", "'a'", "'B'"]), self.pick(&["NULL", "0", "1", "2"])];
            script += &format!(
                "INSERT INTO \"T\" VALUES ({id}, {}, NULL, {});",
                values.join(", "),
                self.pick(&["NULL", "1", "2"])
            );
        }
        for id in 1..=6 {
            script += &format!("UPDATE \"T\" SET boss = {} WHERE id = {id};", self.pick(&["NULL", "1", "2", "3", "4"]));
        }
        script
    }

    pub fn query(&mut self) -> String {
        let body = self.group(2);
        match self.random.random_range(0..6) {
            0 => format!("SELECT DISTINCT ?a ?x {body}"),
            1 => format!("SELECT ?a (COUNT(*) AS ?rows) (COUNT(DISTINCT ?x) AS ?values) {body} GROUP BY ?a"),
            _ => format!("SELECT ?a ?b ?x ?y ?p ?v {body}"),
        }
    }

    fn group(&mut self, depth: usize) -> String {
        let mut parts = vec![self.triple()];
        for _ in 0..self.random.random_range(0..=2) {
            parts.push(match self.random.random_range(if depth == 0 { 0..4 } else { 0..11 }) {
                0 | 1 => self.triple(),
                2 => format!("FILTER({})", self.condition(1)),
                3 => self.bind(),
                4 | 5 => format!("OPTIONAL {}", self.group(depth - 1)),
                6 => format!("{} UNION {}", self.group(depth - 1), self.group(depth - 1)),
                7 => format!("MINUS {}", self.group(depth - 1)),
                8 => {
                    format!("FILTER {} {{ {} {} }}", self.pick(&["EXISTS", "NOT EXISTS"]), self.triple(), self.triple())
                }
                9 => format!("{{ SELECT DISTINCT ?a ?y {} }}", self.group(depth - 1)),
                _ => format!("VALUES (?a ?x) {{ ({} UNDEF) (UNDEF {}) }}", self.pick(&NODES), self.pick(&LITERALS)),
            });
        }
        format!("{{ {} }}", parts.join(" "))
    }

    fn triple(&mut self) -> String {
        let node = |own: &mut Self| {
            if own.random.random_bool(0.15) { own.pick(&NODES) } else { own.pick(&["?a", "?a", "?b"]) }
        };
        let (subject, predicate) = (node(self), self.pick(&PREDICATES));
        match (LINKS.contains(&predicate), self.random.random_range(0..6)) {
            (true, 0) => format!("{subject} ({predicate}|^{})+ {} .", self.pick(&LINKS), node(self)),
            (true, _) => format!("{subject} {predicate} {} .", node(self)),
            (false, 0) => format!("{subject} {predicate} {} .", self.pick(&LITERALS)),
            (false, _) => format!("{subject} {predicate} {} .", self.pick(&["?x", "?y"])),
        }
    }

    /// The variable is bound in a group of its own, since it must be new there.
    fn bind(&mut self) -> String {
        self.fresh_variables += 1;
        let (triple, value, own) = (self.triple(), self.value(1), self.fresh_variables);
        format!("{{ {triple} BIND({value} AS ?w{own}) BIND(?w{own} AS ?v) }}")
    }

    fn value(&mut self, depth: usize) -> String {
        match self.random.random_range(if depth == 0 { 0..3 } else { 0..9 }) {
            0 | 1 => self.pick(&["?x", "?y", "?x", "?a"]).into(),
            2 => self.pick(&LITERALS).into(),
            3 => format!("({} {} {})", self.value(0), self.pick(&["+", "-", "*"]), self.value(0)),
            4 => format!("{}({})", self.pick(&["STR", "STRLEN", "UCASE", "ABS", "DATATYPE"]), self.value(0)),
            5 => format!("COALESCE({}, {})", self.value(depth - 1), self.value(0)),
            6 => format!("IF({}, {}, {})", self.condition(0), self.value(0), self.value(0)),
            _ => self.value(0),
        }
    }

    fn condition(&mut self, depth: usize) -> String {
        match self.random.random_range(if depth == 0 { 0..5 } else { 0..8 }) {
            0 | 1 => format!("{} {} {}", self.value(depth), self.pick(&["=", "!=", "<", ">"]), self.value(0)),
            2 => format!("BOUND({})", self.pick(&["?b", "?x", "?y"])),
            3 => format!("{}({})", self.pick(&["isIRI", "isNumeric"]), self.value(0)),
            4 => format!("{}({}, 'a')", self.pick(&["CONTAINS", "STRSTARTS", "REGEX"]), self.value(0)),
            5 => format!("!({})", self.condition(0)),
            _ => format!("({} {} {})", self.condition(0), self.pick(&["&&", "||"]), self.condition(0)),
        }
    }
}
