//! A database of a test's own, which is dropped with it.

use serde::Deserialize;
use sqlx::sqlite::SqliteConnectOptions;
use sqlx::{AssertSqlSafe, Connection as _, MySqlConnection, PgConnection, Row, SqliteConnection};
use tempfile::TempDir;
use tokio::runtime::Runtime;
use url::Url;

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Engine {
    Sqlite,
    Postgres,
    MySql,
}

impl Engine {
    /// SQLite, and the servers that the environment names.
    pub fn available() -> Vec<Self> {
        [Self::Sqlite].into_iter().chain(Self::servers()).collect()
    }

    pub fn servers() -> Vec<Self> {
        [Self::Postgres, Self::MySql].into_iter().filter(|engine| engine.server().is_some()).collect()
    }

    fn server(self) -> Option<String> {
        let variable = match self {
            Self::Sqlite => return None,
            Self::Postgres => "STEMGRAPH_TEST_POSTGRES",
            Self::MySql => "STEMGRAPH_TEST_MYSQL",
        };
        std::env::var(variable).ok().filter(|url| !url.is_empty())
    }
}

pub struct Database {
    pub engine: Engine,
    pub name: String,
    pub url: String,
    _folder: TempDir,
}

impl Database {
    /// In `schema`, names may be in double quotes on every engine, and a backslash is an ordinary character.
    pub fn new(engine: Engine, schema: &str) -> Self {
        let (name, folder) = (format!("stemgraph_test_{:012x}", rand::random::<u64>() >> 16), TempDir::new().unwrap());
        let url = match engine.server() {
            None => folder.path().join("test.db").to_string_lossy().into_owned(),
            Some(server) => {
                let options = if engine == Engine::MySql { "CHARACTER SET utf8mb4" } else { "" };
                Connection::open(&server).execute(&format!("CREATE DATABASE {name} {options}"));
                let mut url = Url::parse(&server).unwrap();
                url.set_path(&name);
                url.into()
            }
        };
        let database = Self { engine, name, url, _folder: folder };
        database.execute(if schema.is_empty() { "SELECT 1" } else { schema });
        database
    }

    pub fn execute(&self, script: &str) {
        Connection::open(&self.url).execute(script);
    }

    pub fn analyse(&self, table: &str) {
        self.execute(&format!("ANALYZE {} \"{table}\"", if self.engine == Engine::MySql { "TABLE" } else { "" }));
    }
}

impl Drop for Database {
    fn drop(&mut self) {
        if let Some(server) = self.engine.server() {
            let force = if self.engine == Engine::Postgres { "WITH (FORCE)" } else { "" };
            Connection::open(&server).execute(&format!("DROP DATABASE {} {force}", self.name));
        }
    }
}

pub struct Connection {
    pub link: Link,
    pub runtime: Runtime,
}

pub enum Link {
    Sqlite(SqliteConnection),
    Postgres(PgConnection),
    MySql(MySqlConnection),
}

/// Runs the same code on whichever driver's connection it is.
#[macro_export]
macro_rules! with_driver {
    ($connection:expr, |$link:ident| $work:expr) => {
        $connection.runtime.block_on(async {
            match &mut $connection.link {
                $crate::support::Link::Sqlite($link) => $work,
                $crate::support::Link::Postgres($link) => $work,
                $crate::support::Link::MySql($link) => $work,
            }
        })
    };
}

impl Connection {
    pub fn open(url: &str) -> Self {
        Self::try_open(url).unwrap_or_else(|error| panic!("cannot reach a test database: {error}"))
    }

    pub fn try_open(url: &str) -> sqlx::Result<Self> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let link = runtime.block_on(async {
            Ok::<_, sqlx::Error>(if url.starts_with("postgres") {
                Link::Postgres(PgConnection::connect(url).await?)
            } else if url.contains("://") {
                let mut link = MySqlConnection::connect(url).await?;
                let mode = "SET sql_mode = 'ANSI_QUOTES,PIPES_AS_CONCAT,NO_BACKSLASH_ESCAPES'";
                sqlx::raw_sql(mode).execute(&mut link).await?;
                Link::MySql(link)
            } else {
                let file = SqliteConnectOptions::new().filename(url).create_if_missing(true);
                Link::Sqlite(
                    SqliteConnection::connect_with(&file.foreign_keys(false).pragma("synchronous", "off")).await?,
                )
            })
        })?;
        Ok(Self { link, runtime })
    }

    #[track_caller]
    pub fn execute(&mut self, script: &str) {
        self.attempt(script).unwrap_or_else(|error| panic!("{error}\nin: {script:.2000}"));
    }

    pub fn attempt(&mut self, script: &str) -> sqlx::Result<()> {
        with_driver!(self, |link| sqlx::raw_sql(AssertSqlSafe(script)).execute(link).await.map(drop))
    }

    /// The first column of each row, which must be a 64-bit integer.
    pub fn numbers(&mut self, sql: &str) -> Vec<i64> {
        with_driver!(self, |link| {
            let rows = sqlx::raw_sql(AssertSqlSafe(sql)).fetch_all(link).await.unwrap();
            rows.iter().map(|row| row.get_unchecked(0)).collect()
        })
    }
}
