//! The hand-written side: prepared statements on one connection, with every value read.

use futures_util::TryStreamExt;
use sqlx::{AssertSqlSafe, Row, ValueRef};

use crate::support::{Connection, Database, Engine, Link};

/// Integers and texts, as text. NULL is empty.
pub type Rows = Vec<Vec<String>>;

pub enum Direct {
    /// sqlx would add a thread to each SQLite statement, and so flatter stemgraph.
    Sqlite(rusqlite::Connection),
    Server(Connection),
}

macro_rules! each_row {
    ($link:expr, $sql:expr, $key:expr, $take:expr) => {{
        let query = $key.into_iter().fold(sqlx::query(AssertSqlSafe($sql)), |query, key| query.bind(key));
        let mut rows = query.fetch($link);
        while let Some(row) = rows.try_next().await.unwrap() {
            let text = |index| match row.try_get_raw(index).unwrap().type_info().to_string().as_str() {
                "INT" | "INT4" => row.get::<Option<i32>, _>(index).map(|number| number.to_string()),
                "BIGINT" | "INT8" => row.get::<Option<i64>, _>(index).map(|number| number.to_string()),
                _ => row.get(index),
            };
            $take((0..row.len()).map(|index| text(index).unwrap_or_default()).collect());
        }
    }};
}

impl Direct {
    pub fn open(database: &Database) -> Self {
        match database.engine {
            Engine::Sqlite => Self::Sqlite(rusqlite::Connection::open(&database.url).unwrap()),
            Engine::MySql => Self::Server(Connection::open(&database.url)),
            Engine::Postgres => {
                let mut connection = Connection::open(&database.url);
                connection
                    .execute("SET plan_cache_mode = force_generic_plan; SET random_page_cost = 1.1; SET jit = off");
                Self::Server(connection)
            }
        }
    }

    /// `key` is for the statement's `$1`.
    pub fn read(&mut self, sql: &str, key: Option<i64>, take: &mut dyn FnMut(Vec<String>)) {
        match self {
            Self::Sqlite(connection) => {
                let mut statement = connection.prepare_cached(sql).unwrap();
                let (width, mut rows) =
                    (statement.column_count(), statement.query(rusqlite::params_from_iter(key)).unwrap());
                while let Some(row) = rows.next().unwrap() {
                    let text =
                        |index| row.get::<_, i64>(index).map(|number| number.to_string()).or_else(|_| row.get(index));
                    take((0..width).map(|index| text(index).unwrap_or_default()).collect());
                }
            }
            Self::Server(Connection { link, runtime }) => runtime.block_on(async {
                match link {
                    Link::Postgres(link) => each_row!(link, sql, key, take),
                    Link::MySql(link) => each_row!(link, sql.replace("$1", "?"), key, take),
                    Link::Sqlite(_) => unreachable!("SQLite is opened directly"),
                }
            }),
        }
    }

    pub fn rows(&mut self, sql: &str, key: i64) -> Rows {
        let mut rows = Vec::new();
        self.read(sql, Some(key), &mut |row| rows.push(row));
        rows
    }
}
