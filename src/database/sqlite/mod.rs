//! SQLite: opening a file, running a script, and stopping a statement.

pub mod catalogue;
mod decimals;
mod ffi;
mod functions;
mod statements;

use std::ops::ControlFlow;
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use sqlx::sqlite::{SqliteConnectOptions, SqliteConnection};
use sqlx::{ConnectOptions, Connection as _};

use self::statements::Statements;
use super::connection::message;
use super::{Access, Column, Flow, RowSink, Statement};
use crate::deadline::Deadline;
use crate::text_file;

/// Virtual machine steps between two looks at the deadline.
const STEPS_BETWEEN_CHECKS: i32 = 20_000;

/// SQLite works in this process, so a statement that needs more must fail before the server does.
const MOST_BYTES: u64 = 1 << 30;
/// `SQLITE_READONLY_ROLLBACK`.
const NEEDS_ROLLBACK: &str = "776";

/// Rises when a connection reads for the first time, or finds a change since it last read. So while this stays the
/// same, every statement that ends has seen the same data.
static CHANGES: AtomicU64 = AtomicU64::new(0);

pub struct Link {
    /// Before the connection, so that it is dropped first.
    pub statements: Statements,
    pub connection: SqliteConnection,
    /// The deadline of the running statement.
    watched: Arc<Mutex<Deadline>>,
    /// SQLite's own version of the data at the last statement, which means nothing to another connection.
    seen_version: Option<u32>,
}

fn options(path: &Path, access: Access) -> SqliteConnectOptions {
    SqliteConnectOptions::new()
        .filename(path)
        .read_only(access == Access::ReadOnly)
        .create_if_missing(access == Access::Write)
        .foreign_keys(false)
        .pragma("hard_heap_limit", MOST_BYTES.to_string())
        .collation("stemgraph_number", decimals::compare_numerals)
        .disable_statement_logging()
}

pub async fn connect(path: &Path, access: Access) -> sqlx::Result<Link> {
    if access == Access::ReadOnly && !path.is_file() {
        return Err(sqlx::Error::Configuration(
            if path.exists() { "it is not a file" } else { "there is no such file" }.into(),
        ));
    }
    let mut connection = options(path, access).connect().await?;
    // SQLite does not look at a file before the first statement.
    match sqlx::raw_sql("SELECT 1 FROM sqlite_schema LIMIT 1").execute(&mut connection).await {
        Err(sqlx::Error::Database(error)) if error.code().is_some_and(|code| code == NEEDS_ROLLBACK) => {
            let cause =
                "a program that was writing to it has crashed; open it once for writing, as with sqlite3 FILE .tables";
            return Err(sqlx::Error::Configuration(cause.into()));
        }
        outcome => outcome?,
    };
    let watched = Arc::new(Mutex::new(Deadline::never()));
    let deadline = Arc::clone(&watched);
    let mut handle = connection.lock_handle().await?;
    handle.set_progress_handler(STEPS_BETWEEN_CHECKS, move || {
        deadline.lock().is_ok_and(|deadline| deadline.check().is_ok())
    });
    functions::register(&mut handle)?;
    // SAFETY: the link drops the statements first, and lends out only one of the two at a time. Each use of the
    // connection is awaited to its end, so sqlx's thread is idle in between.
    let statements = unsafe { Statements::new(handle.as_raw_handle()) };
    drop(handle);
    Ok(Link { statements, connection, watched, seen_version: None })
}

impl Link {
    pub fn run(&mut self, statement: &Statement, deadline: &Deadline, sink: &mut RowSink<'_>) -> Flow {
        let watch =
            |deadline| std::mem::replace(&mut *self.watched.lock().unwrap_or_else(PoisonError::into_inner), deadline);
        let before = watch(deadline.clone());
        let flow = deadline.check().and_then(|()| self.statements.run(statement, sink));
        watch(before);
        let version = self.statements.data_version();
        if self.seen_version.replace(version) != Some(version) {
            CHANGES.fetch_add(1, Ordering::SeqCst);
        }
        flow
    }

    /// A number that all connections agree on. It stays the same only while nothing is written.
    pub fn data_version(&mut self, deadline: &Deadline) -> crate::error::Result<u64> {
        let any_read = Statement::plain("PRAGMA data_version");
        self.run(&any_read, deadline, &mut |_| Ok(ControlFlow::Continue(()))).map(|_| CHANGES.load(Ordering::SeqCst))
    }

    pub async fn close(self) -> sqlx::Result<()> {
        drop(self.statements);
        self.connection.close().await
    }

    pub fn describe(&mut self, sql: &str) -> crate::error::Result<Vec<Column>> {
        let column =
            |(name, declared): (_, String)| Column::new(name, catalogue::column_type(&declared, None), declared);
        Ok(self.statements.result_columns(sql)?.into_iter().map(column).collect())
    }
}

/// Runs `script` into a new file. A failure is worded with the line of the statement at fault.
pub fn run_script(path: &Path, script: &str) -> Result<(), String> {
    let runtime = tokio::runtime::Builder::new_current_thread().build().map_err(|error| error.to_string())?;
    let outcome = runtime.block_on(async {
        let mut connection = options(path, Access::Write)
            .pragma("synchronous", "off")
            .pragma("journal_mode", "memory")
            .connect()
            .await?;
        let outcome = ffi::execute_script(&mut connection.lock_handle().await?, script);
        connection.close().await.map(|()| outcome)
    });
    outcome
        .map_err(|error| message(&error))?
        .map_err(|(offset, cause)| format!("line {}: {cause}", text_file::position(script, offset).0))
}
