//! The statements that create, fill and probe the quad table.

use oxrdf::vocab::rdf;

use super::Dialect;
use crate::database::{Engine, Parameter, Statement, Value};
use crate::plan::ValueClass;
use crate::stem::quads::{COLUMNS, Content, TABLE};

const INDEXED: [&str; 5] = ["subject", "predicate", "object", "graph", "value_class"];

/// Texts of any length must be indexed: PostgreSQL's radix trees take them whole, and MySQL indexes their start.
pub fn create(engine: Engine) -> String {
    let column = |(name, content): &(&str, Content)| {
        let data_type = match (content, engine) {
            (Content::Digest, Engine::Sqlite) => "BLOB PRIMARY KEY",
            (Content::Digest, Engine::Postgres) => "bytea PRIMARY KEY",
            (Content::Digest, _) => "BINARY(32) PRIMARY KEY",
            (Content::Code, Engine::Sqlite) => "INTEGER",
            (Content::Code, _) => "SMALLINT",
            (Content::Text, Engine::Sqlite) => "TEXT",
            (Content::Text, Engine::Postgres) => "text COLLATE \"C\"",
            (Content::Text, Engine::MariaDb) => "LONGTEXT CHARACTER SET utf8mb4 COLLATE utf8mb4_nopad_bin",
            (Content::Text, Engine::MySql) => "LONGTEXT CHARACTER SET utf8mb4 COLLATE utf8mb4_0900_bin",
        };
        format!("{} {data_type} NOT NULL", engine.quote(name))
    };
    let index = |name: &str| {
        let columns = match (engine, COLUMNS.contains(&(name, Content::Text))) {
            (Engine::Postgres, true) => format!("USING spgist ({name})"),
            (Engine::MySql | Engine::MariaDb, true) => format!("({name}(191))"),
            _ => format!("({name})"),
        };
        format!("CREATE INDEX {TABLE}_{name} ON {TABLE} {columns};")
    };
    let options = match engine {
        Engine::Sqlite => " STRICT",
        Engine::Postgres => "",
        Engine::MySql | Engine::MariaDb => " ENGINE = InnoDB",
    };
    format!(
        "CREATE TABLE {TABLE} ({}){options};{}",
        COLUMNS.iter().map(column).collect::<Vec<_>>().join(", "),
        INDEXED.map(index).concat()
    )
}

pub fn drop() -> String {
    format!("DROP TABLE {TABLE}")
}

/// Lets the database's planner know how selective each index is.
pub fn analyse(engine: Engine) -> String {
    format!("ANALYZE {}{TABLE}", if engine.is_mysql_family() { "TABLE " } else { "" })
}

pub fn count() -> Statement {
    Statement::plain(format!("SELECT COUNT(*) FROM {TABLE}"))
}

/// `values` are those of whole rows. A quad that is there already is passed over.
pub fn insert(values: Vec<Parameter>, dialect: &dyn Dialect) -> Statement {
    let marks: Vec<_> = (1..=values.len()).map(|number| mark(number, dialect)).collect();
    let rows: Vec<_> = marks.chunks(COLUMNS.len()).map(|row| format!("({})", row.join(", "))).collect();
    let repeats = if dialect.engine().is_mysql_family() {
        "ON DUPLICATE KEY UPDATE id_v1 = id_v1"
    } else {
        "ON CONFLICT DO NOTHING"
    };
    Statement { sql: format!("INSERT INTO {TABLE} VALUES {} {repeats}", rows.join(", ")), parameters: values }
}

/// One row: whether there are foreign values, and whether a predicate or a class may be a table's.
pub fn probe(base: &str, class_prefix: &str, dialect: &dyn Dialect) -> Statement {
    let [a, b, c, d] = [1, 2, 3, 4].map(|number| mark(number, dialect));
    let any = |condition: String| format!("EXISTS (SELECT 1 FROM {TABLE} WHERE {condition})");
    let sql = format!(
        "SELECT {}, {} OR {}",
        any(format!("value_class = {}", ValueClass::Foreign as i64)),
        any(format!("predicate > {a} AND predicate < {b} AND predicate LIKE '%#%'")),
        any(format!("object > {c} AND object < {d} AND predicate = '{}'", rdf::TYPE.as_str())),
    );
    Statement {
        sql,
        parameters: [base, class_prefix]
            .iter()
            .flat_map(|start| [Value::text(*start), Value::text(format!("{start}\u{10FFFF}"))])
            .collect(),
    }
}

fn mark(number: usize, dialect: &dyn Dialect) -> String {
    dialect.numbered_mark(number).unwrap_or_else(|| "?".into())
}
