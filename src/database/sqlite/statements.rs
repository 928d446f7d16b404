//! Runs statements on the calling thread, through SQLite's C interface.
//!
//! sqlx would run them on a thread of its own and copy each value to this one, which is ten times slower for a dump.
//! Its own way to this interface, `lock_handle`, can hang in 0.9.1 when it is called again and again.

use std::ffi::{CString, c_int};
use std::num::NonZeroUsize;
use std::ops::ControlFlow;
use std::ptr::{NonNull, null, null_mut};

use libsqlite3_sys as c;
use lru::LruCache;

use super::ffi::{argument, copied};
use crate::database::{Flow, Parameter, RowSink, Statement, Value};
use crate::error::{Error, Result};

const MOST_PREPARED: NonZeroUsize = NonZeroUsize::new(100).unwrap();

pub struct Statements {
    database: NonNull<c::sqlite3>,
    prepared: LruCache<String, Prepared>,
}

// SAFETY: SQLite's objects may move between threads as long as one uses them at a time, which `&mut` sees to.
unsafe impl Send for Statements {}

struct Prepared(NonNull<c::sqlite3_stmt>);

impl Drop for Prepared {
    fn drop(&mut self) {
        // SAFETY: the statement is owned, and its connection outlives it.
        unsafe { c::sqlite3_finalize(self.0.as_ptr()) };
    }
}

impl Statements {
    /// # Safety
    /// The connection must stay open until this is dropped, and nothing else may use it during a call.
    pub unsafe fn new(database: NonNull<c::sqlite3>) -> Self {
        Self { database, prepared: LruCache::new(MOST_PREPARED) }
    }

    pub fn run(&mut self, statement: &Statement, sink: &mut RowSink<'_>) -> Flow {
        let (sql, prepared) = match self.prepared.pop_entry(&statement.sql) {
            Some(entry) => entry,
            None => (statement.sql.clone(), self.prepare(&statement.sql)?),
        };
        let flow = self.step_through(prepared.0.as_ptr(), &statement.parameters, sink)?;
        // SAFETY: the statement is alive. This ends its read, and drops its pointers to the parameters.
        unsafe {
            c::sqlite3_reset(prepared.0.as_ptr());
            // Clearing a number as well would make SQLite plan the statement anew for its next run.
            for (place, parameter) in (1..).zip(&statement.parameters) {
                if matches!(parameter, Value::Text(_) | Value::Blob(_)) {
                    c::sqlite3_bind_null(prepared.0.as_ptr(), place);
                }
            }
        }
        self.prepared.put(sql, prepared);
        Ok(flow)
    }

    /// The name and the declared type of each column of a statement's result.
    pub fn result_columns(&mut self, sql: &str) -> Result<Vec<(String, String)>> {
        let prepared = self.prepare(sql)?;
        let statement = prepared.0.as_ptr();
        // SAFETY: the statement is alive until the names have been copied.
        unsafe {
            let column = |index| {
                (copied(c::sqlite3_column_name(statement, index)), copied(c::sqlite3_column_decltype(statement, index)))
            };
            Ok((0..c::sqlite3_column_count(statement)).map(column).collect())
        }
    }

    pub fn collation(&mut self, table: &str, column: &str) -> Option<String> {
        let (table, column, mut name) = (CString::new(table).ok()?, CString::new(column).ok()?, null());
        // SAFETY: the connection is open, and the name is copied before the next call.
        unsafe {
            let (database, unwanted) = (self.database.as_ptr(), null_mut());
            let code = c::sqlite3_table_column_metadata(
                database,
                null(),
                table.as_ptr(),
                column.as_ptr(),
                null_mut(),
                &raw mut name,
                unwanted,
                unwanted,
                unwanted,
            );
            (code == c::SQLITE_OK).then(|| copied(name))
        }
    }

    /// Whether another file has taken the place of the one that is open.
    pub fn has_moved(&mut self) -> bool {
        let mut moved: c_int = 0;
        // SAFETY: the connection is open, and this request writes one integer.
        unsafe {
            c::sqlite3_file_control(self.database.as_ptr(), null(), c::SQLITE_FCNTL_HAS_MOVED, (&raw mut moved).cast())
        };
        moved != 0
    }

    /// Of the data that the last statement read.
    pub fn data_version(&mut self) -> u32 {
        let mut version = 0_u32;
        // SAFETY: the connection is open, and this request writes one unsigned integer.
        unsafe {
            c::sqlite3_file_control(
                self.database.as_ptr(),
                null(),
                c::SQLITE_FCNTL_DATA_VERSION,
                (&raw mut version).cast(),
            )
        };
        version
    }

    fn prepare(&self, sql: &str) -> Result<Prepared> {
        let (length, mut statement) = (c_int::try_from(sql.len()).unwrap_or(c_int::MAX), null_mut());
        // SAFETY: the connection is open, and the text has at least this length.
        unsafe {
            c::sqlite3_prepare_v2(self.database.as_ptr(), sql.as_ptr().cast(), length, &raw mut statement, null_mut())
        };
        NonNull::new(statement).map(Prepared).ok_or_else(|| self.failure())
    }

    fn step_through(&self, statement: *mut c::sqlite3_stmt, parameters: &[Parameter], sink: &mut RowSink<'_>) -> Flow {
        // SAFETY: the statement is alive, and is cleared or freed before the parameters go. A row's values are not
        // kept past the next step, since the sink cannot hold on to them.
        unsafe {
            for (place, parameter) in (1..).zip(parameters) {
                let code = match parameter {
                    Value::Null => c::sqlite3_bind_null(statement, place),
                    Value::Integer(value) => c::sqlite3_bind_int64(statement, place, *value),
                    Value::Real(value) => c::sqlite3_bind_double(statement, place, *value),
                    Value::Text(text) => c::sqlite3_bind_text64(
                        statement,
                        place,
                        text.as_ptr().cast(),
                        text.len() as u64,
                        c::SQLITE_STATIC(),
                        c::SQLITE_UTF8 as u8,
                    ),
                    Value::Blob(bytes) => c::sqlite3_bind_blob64(
                        statement,
                        place,
                        bytes.as_ptr().cast(),
                        bytes.len() as u64,
                        c::SQLITE_STATIC(),
                    ),
                };
                if code != c::SQLITE_OK {
                    return Err(self.failure());
                }
            }
            let mut row = Vec::new();
            loop {
                row.clear();
                match c::sqlite3_step(statement) {
                    c::SQLITE_ROW => {}
                    c::SQLITE_DONE => return Ok(ControlFlow::Continue(())),
                    _ => return Err(self.failure()),
                }
                row.extend(
                    (0..c::sqlite3_column_count(statement))
                        .map(|index| argument(c::sqlite3_column_value(statement, index))),
                );
                if sink(&row)?.is_break() {
                    return Ok(ControlFlow::Break(()));
                }
            }
        }
    }

    fn failure(&self) -> Error {
        // SAFETY: the connection is open, and the message is copied at once.
        match unsafe {
            (c::sqlite3_errcode(self.database.as_ptr()) & 0xFF, copied(c::sqlite3_errmsg(self.database.as_ptr())))
        } {
            (c::SQLITE_BUSY, message) => Error::Unavailable(format!("the database stopped answering: {message}")),
            (_, message) => Error::Database(message),
        }
    }
}
