//! Keeps connections for reuse, spreads them over replicas, and replaces those that have died.
//!
//! sqlx's pool pings a connection on release, which would double the round trips of a key look-up.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use super::{Access, Address, Connection, Flow, RowSink, Statement, Value, mysql, postgres, sqlite};
use crate::deadline::Deadline;
use crate::error::{Error, Result};

/// How long a server that failed is tried only after the others.
const PENALTY: Duration = Duration::from_secs(5);

/// The servers that hold one database. The callers bound the number of connections in use.
pub struct Database {
    servers: Vec<Server>,
    turn: AtomicUsize,
    most_idle: usize,
    slow_after: Duration,
}

struct Server {
    address: Address,
    state: Mutex<ServerState>,
}

#[derive(Default)]
struct ServerState {
    idle: Vec<Connection>,
    failed_at: Option<Instant>,
}

impl Server {
    fn state(&self) -> MutexGuard<'_, ServerState> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn take_idle(&self) -> Option<Connection> {
        let idle = &mut self.state().idle;
        idle.iter().rposition(Connection::works_here).map(|place| idle.remove(place))
    }

    /// Closes the connection that has been idle longest, if so many are idle that work only elsewhere.
    fn make_room(&self, most_idle: usize) {
        let mut state = self.state();
        let oldest = (state.idle.len() >= most_idle).then(|| state.idle.remove(0));
        drop(state);
        oldest.into_iter().for_each(Connection::close);
    }
}

impl Database {
    pub fn new(addresses: Vec<Address>, most_idle: usize, slow_after: Duration) -> Self {
        let servers = addresses.into_iter().map(|address| Server { address, state: Mutex::default() }).collect();
        Self { servers, turn: AtomicUsize::new(0), most_idle, slow_after }
    }

    pub fn address(&self) -> &Address {
        &self.servers[0].address
    }

    /// Connects when the first statement runs, so a query that needs none touches no server.
    pub fn session(&self, deadline: Deadline) -> Session<'_> {
        Session { database: self, deadline, held: None, snapshot: false, required_version: None }
    }

    /// Closes the idle connections, and with them the statements prepared for an older schema.
    pub fn close_idle(&self) {
        for server in &self.servers {
            let idle = std::mem::take(&mut server.state().idle);
            idle.into_iter().for_each(Connection::close);
        }
    }

    fn acquire(&self, deadline: &Deadline) -> Result<Held<'_>> {
        let first = self.turn.fetch_add(1, Ordering::Relaxed);
        let mut servers: Vec<_> =
            self.servers.iter().cycle().skip(first % self.servers.len()).take(self.servers.len()).collect();
        servers.sort_by_cached_key(|server| server.state().failed_at.is_some_and(|time| time.elapsed() < PENALTY));
        let mut failure = Error::Unavailable("no database is named".into());
        for server in servers {
            if let Some(connection) =
                std::iter::from_fn(|| server.take_idle()).find_map(|mut idle| (!idle.has_moved()).then_some(idle))
            {
                return Ok(Held { server, connection, reused: true });
            }
            server.make_room(self.most_idle);
            match Connection::open(&server.address, Access::ReadOnly, deadline) {
                Ok(connection) => return Ok(Held { server, connection, reused: false }),
                Err(error @ Error::Unavailable(_)) => {
                    server.state().failed_at = Some(Instant::now());
                    failure = error;
                }
                Err(error) => return Err(error),
            }
        }
        Err(failure)
    }
}

impl Drop for Database {
    fn drop(&mut self) {
        self.close_idle();
    }
}

struct Held<'a> {
    server: &'a Server,
    connection: Connection,
    reused: bool,
}

/// The statements of one request, on one connection at a time.
pub struct Session<'a> {
    database: &'a Database,
    deadline: Deadline,
    held: Option<Held<'a>>,
    snapshot: bool,
    /// Until a statement has found the data to be of this version.
    required_version: Option<Arc<str>>,
}

impl<'a> Session<'a> {
    pub fn deadline(&self) -> &Deadline {
        &self.deadline
    }

    /// Makes the statements that follow see one state of the database.
    pub fn hold_snapshot(&mut self) {
        self.snapshot = true;
    }

    /// Makes the next statement fail as outdated unless the data is of this version.
    pub fn require_version(&mut self, version: Option<Arc<str>>) {
        self.required_version = version;
    }

    /// The same for an answer that needs no statement.
    pub fn check_version(&mut self) -> Result<()> {
        match self.required_version.take() {
            Some(required) if self.data_version()?.as_deref() != Some(&required) => Err(Error::Outdated),
            _ => Ok(()),
        }
    }

    /// As `Connection::data_version`.
    pub fn data_version(&mut self) -> Result<Option<String>> {
        let deadline = self.deadline.clone();
        self.with_connection(|connection| connection.data_version(&deadline))
    }

    pub fn run(&mut self, statement: &Statement, sink: &mut RowSink<'_>) -> Flow {
        // SQLite is asked beforehand, in the same snapshot, since that takes no round trip.
        if self.required_version.is_some() && self.database.address().file().is_some() {
            self.hold_snapshot();
            self.check_version()?;
        }
        let Some(version) = self.required_version.take() else { return self.run_logged(statement, sink) };
        let mut has_rows = false;
        let flow = self.run_logged(&postgres::only_in_version(statement, &version), &mut |row| {
            has_rows = true;
            sink(row)
        })?;
        self.required_version = Some(version).filter(|_| !has_rows);
        self.check_version().map(|()| flow)
    }

    pub fn has_row(&mut self, statement: &Statement) -> Result<bool> {
        Ok(self.run(statement, &mut |_| Ok(ControlFlow::Break(())))?.is_break())
    }

    fn run_logged(&mut self, statement: &Statement, sink: &mut RowSink<'_>) -> Flow {
        let (deadline, start) = (self.deadline.clone(), Instant::now());
        let mut first_row = None;
        let outcome = self.attempt(|connection| {
            let flow = connection.run(statement, &deadline, &mut |row| {
                first_row.get_or_insert_with(|| start.elapsed());
                sink(row)
            });
            (flow, first_row.is_none())
        });
        let waited = first_row.unwrap_or_else(|| start.elapsed());
        if waited >= self.database.slow_after {
            tracing::warn!(milliseconds = waited.as_millis() as u64, sql = statement.sql, "slow statement");
        }
        outcome
    }

    /// For a statement that always gives one row.
    pub fn first_row(&mut self, statement: &Statement) -> Result<Vec<Value<'static>>> {
        let mut first = None;
        self.run(statement, &mut |row| {
            first.get_or_insert_with(|| row.iter().cloned().map(Value::into_owned).collect());
            Ok(ControlFlow::Continue(()))
        })
        .and_then(|_| first.ok_or_else(|| Error::Database("a statement gave no row".into())))
    }

    /// A text that changes when a table or a column does.
    pub fn schema_version(&mut self) -> Result<String> {
        let sql = match self.database.address() {
            Address::Sqlite(_) => sqlite::catalogue::VERSION,
            Address::Postgres(_) => postgres::catalogue::VERSION,
            Address::MySql(_) => mysql::catalogue::VERSION,
        };
        let version: String =
            self.first_row(&Statement::plain(sql))?.iter().map(|value| value.printed() + " ").collect();
        // A file that takes another's place can have the same number for another schema.
        let born = self.database.address().file().and_then(|path| path.metadata().ok()?.created().ok());
        Ok(format!("{version}{born:?}"))
    }

    pub fn connect(&mut self) -> Result<()> {
        self.with_connection(|_| Ok(()))
    }

    /// Closes its connection, and with it the statements prepared for an older schema.
    pub fn disconnect(&mut self) {
        self.held.take().into_iter().for_each(|held| held.connection.close());
    }

    /// For work that gives its whole result at once, such as reading the catalogue.
    pub fn with_connection<T>(&mut self, mut work: impl FnMut(&mut Connection) -> Result<T>) -> Result<T> {
        self.attempt(|connection| (work(connection), true))
    }

    /// Runs `work`, which also says whether it may be repeated, and repeats it if the connection proves dead or stale.
    fn attempt<T>(&mut self, mut work: impl FnMut(&mut Connection) -> (Result<T>, bool)) -> Result<T> {
        let mut attempts_left = self.database.servers.len() + 1;
        loop {
            let mut held = self.held.take().map_or_else(|| self.database.acquire(&self.deadline), Ok)?;
            let mid_snapshot = held.connection.in_transaction();
            let begun = if self.snapshot && !mid_snapshot { held.connection.begin() } else { Ok(()) };
            let (outcome, repeatable) = match begun {
                Ok(()) => work(&mut held.connection),
                Err(error) => (Err(error), true),
            };
            let suspect = matches!(outcome, Err(Error::Unavailable(_)))
                || held.reused && matches!(outcome, Err(Error::Database(_)));
            if suspect && repeatable && !mid_snapshot && attempts_left > 0 {
                // What ended this connection has most likely ended its idle neighbours.
                let neighbours = std::mem::take(&mut held.server.state().idle);
                drop(neighbours);
                attempts_left -= 1;
                continue;
            }
            self.held = held.connection.is_ready().then_some(held);
            return outcome;
        }
    }
}

impl Drop for Session<'_> {
    fn drop(&mut self) {
        let Some(Held { server, mut connection, .. }) = self.held.take() else { return };
        // A coroutine that is being unwound cannot wait.
        if !std::thread::panicking() && (!connection.in_transaction() || connection.commit().is_ok()) {
            server.state().idle.push(connection);
        }
    }
}
