//! One connection to any of the engines, used by blocking calls.
//!
//! The caller drives the socket itself. So a row goes to the code that writes the answer without passing another
//! thread, and a slow reader holds the database back.

use std::ops::ControlFlow;
use std::time::Duration;

use futures_util::stream::{BoxStream, StreamExt};
use sqlx::{AssertSqlSafe, Row};

use super::catalogue::Record;
use super::{Address, Catalogue, Column, Statement, Value, mysql, postgres, sqlite};
use crate::deadline::Deadline;
use crate::error::{Error, Result};
use crate::waiting::Driver;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
const BATCH_ROWS: usize = 128;
/// How long the rest of an unwanted result is read, which is cheaper than cancelling if it is short.
const DRAIN_TIME: Duration = Duration::from_millis(5);

/// Whether the receiver of a row wants more.
pub type Flow = Result<ControlFlow<()>>;
pub type RowSink<'a> = dyn FnMut(&[Value<'_>]) -> Flow + 'a;

#[derive(Clone, Copy, PartialEq)]
pub enum Access {
    ReadOnly,
    /// Also creates a missing SQLite file.
    Write,
}

pub struct Connection {
    link: Link,
    driver: Driver,
    address: Address,
    state: State,
    in_transaction: bool,
}

enum Link {
    Sqlite(sqlite::Link),
    Postgres(postgres::Link),
    MySql(mysql::Link),
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Ready,
    /// The database may still be working on a statement.
    Busy,
    Broken,
}

/// Binds `Parameter`s to a sqlx query, whose type differs with the driver.
macro_rules! bound_query {
    ($statement:expr) => {
        $statement.parameters.iter().fold(
            sqlx::query(sqlx::AssertSqlSafe($statement.sql.as_str())),
            |query, parameter| match parameter {
                Value::Null => query.bind(None::<&str>),
                Value::Integer(value) => query.bind(*value),
                Value::Real(value) => query.bind(*value),
                Value::Text(value) => query.bind(value.as_ref()),
                Value::Blob(value) => query.bind(value.as_ref()),
            },
        )
    };
}

impl Connection {
    pub fn open(address: &Address, access: Access, deadline: &Deadline) -> Result<Self> {
        let driver =
            Driver::new().map_err(|error| Error::Unavailable(format!("cannot connect to {address}: {error}")))?;
        let connect = async {
            Ok::<_, sqlx::Error>(match address {
                Address::Sqlite(file) => Link::Sqlite(sqlite::connect(&file.path, access).await?),
                Address::Postgres(url) => Link::Postgres(postgres::connect(url, access).await?),
                Address::MySql(url) => Link::MySql(mysql::connect(url, access).await?),
            })
        };
        let link = driver
            .wait(deadline.guard(async { tokio::time::timeout(CONNECT_TIMEOUT, connect).await }))?
            .map_err(|_| format!("no answer within {} s", CONNECT_TIMEOUT.as_secs()))
            .and_then(|link| link.map_err(|error| message(&error)))
            .map_err(|cause| Error::Unavailable(format!("cannot open the database {address}: {cause}")))?;
        Ok(Self { link, driver, address: address.clone(), state: State::Ready, in_transaction: false })
    }

    pub fn catalogue(&mut self) -> Result<Catalogue> {
        match &self.link {
            Link::Sqlite(_) => sqlite::catalogue::read(self),
            Link::Postgres(_) => postgres::catalogue::read(self),
            Link::MySql(link) => {
                let engine = link.engine;
                mysql::catalogue::read(self, engine)
            }
        }
    }

    /// The columns of the result of `sql`, which is not run.
    pub fn describe(&mut self, sql: &str) -> Result<Vec<Column>> {
        match &mut self.link {
            Link::Sqlite(link) => link.describe(sql),
            Link::MySql(link) => self.driver.wait(link.describe(sql)).map_err(failure),
            Link::Postgres(link) => {
                let columns = self.driver.wait(link.describe(sql)).map_err(failure)?;
                postgres::catalogue::typed_columns(self, columns)
            }
        }
    }

    /// The collation of a column of a SQLite table, which no pragma tells.
    pub(super) fn sqlite_collation(&mut self, table: &str, column: &str) -> Option<String> {
        if let Link::Sqlite(link) = &mut self.link { link.statements.collation(table, column) } else { None }
    }

    /// Whether it has a SQLite file open that has been replaced.
    pub fn has_moved(&mut self) -> bool {
        if let Link::Sqlite(link) = &mut self.link { link.statements.has_moved() } else { false }
    }

    /// Says goodbye, so that the server logs no aborted connection. If that fails, the socket closes all the same.
    pub fn close(self) {
        use sqlx::Connection as _;
        let goodbye = async {
            match self.link {
                Link::Sqlite(link) => link.close().await,
                Link::Postgres(link) => link.connection.close().await,
                Link::MySql(link) => link.connection.close().await,
            }
        };
        if self.state == State::Ready && self.driver.works_here() {
            let _ = self.driver.wait(async { tokio::time::timeout(CONNECT_TIMEOUT, goodbye).await });
        }
    }

    pub fn works_here(&self) -> bool {
        self.driver.works_here()
    }

    pub fn is_ready(&self) -> bool {
        self.state == State::Ready
    }

    pub fn in_transaction(&self) -> bool {
        self.in_transaction
    }

    /// A text that is the same only while no row changes. MySQL has none, and PostgreSQL only while nobody writes.
    pub fn data_version(&mut self, deadline: &Deadline) -> Result<Option<String>> {
        match &mut self.link {
            Link::Sqlite(link) => link.data_version(deadline).map(|version| Some(version.to_string())),
            Link::MySql(_) => Ok(None),
            Link::Postgres(_) => {
                let mut version = None;
                self.run(&Statement::plain(postgres::DATA_VERSION), deadline, &mut |row| {
                    version = (!row[0].is_null()).then(|| row[0].printed().into_owned());
                    Ok(ControlFlow::Continue(()))
                })
                .map(|_| version)
            }
        }
    }

    /// Starts a transaction in which every statement sees the same data.
    pub fn begin(&mut self) -> Result<()> {
        let sql = match &self.link {
            Link::Sqlite(_) => "BEGIN".into(),
            Link::Postgres(link) => link.begin(),
            Link::MySql(_) => "START TRANSACTION".into(),
        };
        self.control_transaction(&sql)?;
        self.in_transaction = true;
        Ok(())
    }

    pub fn commit(&mut self) -> Result<()> {
        self.control_transaction("COMMIT")?;
        self.in_transaction = false;
        Ok(())
    }

    /// On SQLite, a script would go to sqlx's thread and back.
    fn control_transaction(&mut self, sql: &str) -> Result<()> {
        let Link::Sqlite(link) = &mut self.link else { return self.execute_script(sql) };
        let outcome = link.statements.run(&Statement::plain(sql), &mut |_| Ok(ControlFlow::Continue(())));
        outcome.map(drop).inspect_err(|_| self.state = State::Broken)
    }

    /// Runs statements that take no parameters and give no rows.
    pub fn execute_script(&mut self, sql: &str) -> Result<()> {
        let script = || sqlx::raw_sql(AssertSqlSafe(sql));
        let work = async {
            match &mut self.link {
                Link::Sqlite(link) => script().execute(&mut link.connection).await.map(drop),
                Link::Postgres(link) => script().execute(&mut link.connection).await.map(drop),
                Link::MySql(link) => script().execute(&mut link.connection).await.map(drop),
            }
        };
        self.driver.wait(work).map_err(failure).inspect_err(|_| self.state = State::Broken)
    }

    pub fn records(&mut self, statement: &Statement) -> Result<Vec<Record>> {
        let mut records = Vec::new();
        self.run(statement, &Deadline::never(), &mut |row| {
            records.push(Record(row.iter().cloned().map(Value::into_owned).collect()));
            Ok(ControlFlow::Continue(()))
        })
        .map(|_| records)
    }

    /// Gives each row to `sink`. A statement that is not read to its end is stopped in the database.
    pub fn run(&mut self, statement: &Statement, deadline: &Deadline, sink: &mut RowSink<'_>) -> Flow {
        // A pooler hands the server connection to other clients between transactions.
        if matches!(&self.link, Link::Postgres(link) if link.pooled) && !self.in_transaction {
            self.begin()?;
            let flow = self.run(statement, deadline, sink)?;
            if self.state == State::Ready {
                self.commit()?;
            }
            return Ok(flow);
        }
        let mut reading = Reading { driver: &self.driver, deadline, state: &mut self.state };
        let outcome = match &mut self.link {
            Link::Sqlite(link) => link.run(statement, deadline, sink),
            Link::Postgres(link) => reading.wait(link.choose_plan(statement)).and_then(|()| {
                let rows = bound_query!(statement).persistent(!link.pooled).fetch(&mut link.connection);
                reading.deliver(rows, postgres::value, sink)
            }),
            Link::MySql(link) => {
                reading.deliver(bound_query!(statement).fetch(&mut link.connection), mysql::value, sink)
            }
        };
        if self.state == State::Busy {
            self.cancel();
        }

        // The database's own "interrupted" hides why it was.
        outcome.or_else(|error| deadline.check().and(Err(error)))
    }

    /// Closing the socket is not enough: a busy server would not notice until it has something to send.
    fn cancel(&mut self) {
        self.state = State::Broken;
        let request = match &self.link {
            Link::Sqlite(_) => return,
            Link::Postgres(link) => link.cancel_request(),
            Link::MySql(link) => link.cancel_request(),
        };
        let sent = Self::open(&self.address, Access::ReadOnly, &Deadline::never()).and_then(|mut spare| {
            let sent = spare.execute_script(&request);
            spare.close();
            sent
        });
        if let Err(error) = sent {
            tracing::warn!(%error, "a statement could not be cancelled");
        }
    }
}

struct Reading<'a> {
    driver: &'a Driver,
    deadline: &'a Deadline,
    state: &'a mut State,
}

impl Reading<'_> {
    fn wait(&mut self, work: impl Future<Output = sqlx::Result<()>>) -> Result<()> {
        *self.state = State::Busy;
        self.driver.wait(self.deadline.guard(work))?.map_err(|error| self.fail(error))
    }

    fn deliver<R: Row>(
        &mut self,
        rows: BoxStream<'_, sqlx::Result<R>>,
        value: impl Fn(&R, usize) -> sqlx::Result<Value<'_>>,
        sink: &mut RowSink<'_>,
    ) -> Flow {
        *self.state = State::Busy;
        let mut batches = rows.ready_chunks(BATCH_ROWS);
        while let Some(batch) = self.driver.wait(self.deadline.guard(batches.next()))? {
            let mut values = Vec::new();
            let rows: Vec<R> = batch.into_iter().collect::<Result<_, _>>().map_err(|error| self.fail(error))?;
            for row in &rows {
                values.clear();
                for index in 0..row.len() {
                    values.push(value(row, index).map_err(failure)?);
                }
                if sink(&values)?.is_break() {
                    let drain = async {
                        tokio::time::timeout(
                            DRAIN_TIME,
                            batches.all(|batch| std::future::ready(batch.iter().all(Result::is_ok))),
                        )
                        .await
                    };
                    if self.driver.wait(drain) == Ok(true) {
                        *self.state = State::Ready;
                    }
                    return Ok(ControlFlow::Break(()));
                }
            }
            if rows.len() == BATCH_ROWS {
                self.driver.pause();
            }
        }
        *self.state = State::Ready;
        Ok(ControlFlow::Continue(()))
    }

    /// The connection is given up after any failure, and with it statements prepared for an older schema.
    fn fail(&mut self, error: sqlx::Error) -> Error {
        *self.state = State::Broken;
        failure(error)
    }
}

pub(super) fn message(error: &sqlx::Error) -> String {
    match error {
        sqlx::Error::Database(error) => error.message().into(),
        sqlx::Error::Io(error) => error.to_string(),
        sqlx::Error::Configuration(error) => error.to_string(),
        _ => error.to_string(),
    }
}

fn failure(error: sqlx::Error) -> Error {
    // SQLSTATE classes 08 (connection) and 57 (shutdown), MySQL's kill, a replica's conflict, SQLite's busy.
    let passing =
        |code: &str| code.starts_with("08") || code.starts_with("57P") || ["70100", "40001", "5"].contains(&code);
    match &error {
        sqlx::Error::Database(cause) if !cause.code().is_some_and(|code| passing(&code)) => {
            Error::Database(message(&error))
        }
        sqlx::Error::ColumnDecode { .. } | sqlx::Error::Decode(_) | sqlx::Error::Encode(_) => {
            Error::Database(message(&error))
        }
        _ => Error::Unavailable(format!("the database stopped answering: {}", message(&error))),
    }
}
