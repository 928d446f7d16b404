//! SQLite: opening a file, running a script, and stopping a statement.

pub mod catalogue;
mod ffi;
mod functions;

use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

use sqlx::sqlite::{SqliteConnectOptions, SqliteConnection, SqliteRow};
use sqlx::{ConnectOptions, Connection as _, Row, TypeInfo, ValueRef};

use super::connection::message;
use super::value::text_of;
use super::{Access, Column, Value};
use crate::deadline::Deadline;
use crate::text_file;

/// Virtual machine steps between two looks at the deadline.
const STEPS_BETWEEN_CHECKS: i32 = 20_000;
/// SQLite compiles nested statements by recursion.
const STACK_BYTES: usize = 64 << 20;

pub struct Link {
    pub connection: SqliteConnection,
    /// The deadline of the statement that may run; none stops it.
    watched: Arc<Mutex<Option<Deadline>>>,
}

fn options(path: &Path, access: Access) -> SqliteConnectOptions {
    SqliteConnectOptions::new()
        .filename(path)
        .read_only(access == Access::ReadOnly)
        .create_if_missing(access == Access::Write)
        .foreign_keys(false)
        .row_buffer_size(512)
        .thread_stack_size(STACK_BYTES)
        .collation("stemgraph_number", functions::compare_numerals)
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
    sqlx::raw_sql("SELECT 1 FROM sqlite_schema LIMIT 1").execute(&mut connection).await?;
    let watched = Arc::new(Mutex::new(Some(Deadline::never())));
    let deadline = Arc::clone(&watched);
    let mut handle = connection.lock_handle().await?;
    handle.set_progress_handler(STEPS_BETWEEN_CHECKS, move || {
        deadline.lock().is_ok_and(|deadline| deadline.as_ref().is_some_and(|deadline| deadline.check().is_ok()))
    });
    functions::register(&mut handle)?;
    drop(handle);
    Ok(Link { connection, watched })
}

impl Link {
    pub fn watch(&self, deadline: Option<&Deadline>) {
        *self.watched.lock().unwrap_or_else(PoisonError::into_inner) = deadline.cloned();
    }

    pub async fn describe(&mut self, sql: &str) -> sqlx::Result<Vec<Column>> {
        let columns = ffi::result_columns(&mut self.connection.lock_handle().await?, sql)?;
        Ok(columns
            .into_iter()
            .map(|(name, declared)| Column::new(name, catalogue::column_type(&declared, None), declared))
            .collect())
    }

    pub async fn collation(&mut self, table: &str, column: &str) -> sqlx::Result<Option<String>> {
        Ok(ffi::collation(&mut self.connection.lock_handle().await?, table, column))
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

pub fn value(row: &SqliteRow, index: usize) -> sqlx::Result<Value<'_>> {
    let raw = row.try_get_raw(index)?;
    if raw.is_null() {
        return Ok(Value::Null);
    }
    // This is the value's own storage class, whatever its column declares.
    Ok(match raw.type_info().name() {
        "INTEGER" => Value::Integer(row.try_get_unchecked(index)?),
        "REAL" => Value::Real(row.try_get_unchecked(index)?),
        "BLOB" => Value::Blob(row.try_get_unchecked::<&[u8], _>(index)?.into()),
        _ => Value::Text(text_of(row.try_get_unchecked(index)?)),
    })
}
