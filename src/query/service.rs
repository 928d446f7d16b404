//! The database and what is published from it now. It follows changes of the schema, and can be reloaded.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError, RwLock};
use std::time::{Duration, Instant};

use super::survey::Survey;
use super::{Publication, Request, Settings};
use crate::database::{Address, Catalogue, Connection, Database, Session, Statement};
use crate::deadline::Deadline;
use crate::error::{Error, Result};
use crate::stem::quads::is_quad_table;
use crate::waiting::require_thread;

/// The schema is looked at before a request if this long has passed…
const LEAST_INTERVAL: Duration = Duration::from_millis(10);
/// …and this many times what the last look cost.
const COST_FACTOR: u32 = 25;

pub struct Service {
    database: Database,
    current: RwLock<Arc<Publication>>,
    watch: Mutex<Watch>,
}

struct Watch {
    /// None while the publication does not fit the schema.
    version: Option<String>,
    due: Instant,
    /// The catalogue at the last start or reload. Nothing newer is published without one.
    approved: Catalogue,
}

impl Service {
    pub fn open(addresses: Vec<Address>, settings: Settings) -> Result<Self> {
        let server = &settings.config.server;
        let most_idle = server.page_connections.max(server.query_connections).get();
        let database = Database::new(addresses, most_idle, server.slow_statement.0);
        let (publication, watch) = load(&database, settings)?;
        Ok(Self { database, current: RwLock::new(Arc::new(publication)), watch: Mutex::new(watch) })
    }

    pub fn address(&self) -> &Address {
        self.database.address()
    }

    pub fn publication(&self) -> Arc<Publication> {
        Arc::clone(&self.current.read().unwrap_or_else(PoisonError::into_inner))
    }

    /// Reads the schema again, with new settings. If they are broken, the old ones stay.
    pub fn reload(&self, settings: Settings) -> Result<Arc<Publication>> {
        let (publication, watch) = load(&self.database, settings)?;
        let mut guard = self.watch.lock().unwrap_or_else(PoisonError::into_inner);
        *guard = watch;
        Ok(self.replace(publication))
    }

    pub fn ping(&self, deadline: Deadline) -> Result<()> {
        self.database.session(deadline).first_row(&Statement::plain("SELECT 1")).map(drop)
    }

    pub fn schema_version(&self, deadline: Deadline) -> Result<String> {
        self.database.session(deadline).schema_version()
    }

    pub fn request(&self, deadline: Deadline) -> Result<Request<'_>> {
        let mut session = self.database.session(deadline);
        self.follow_schema(&mut session)?;
        Request::new(self.publication(), session, None)
    }

    /// Gives `work` a request that relies on the last survey, and a plain one if the data proves to have changed since.
    ///
    /// `work` must run a job before it relies on anything else that the planner says.
    pub fn with_survey<T>(&self, deadline: &Deadline, work: impl Fn(Request<'_>) -> Result<T>) -> Result<T> {
        let mut session = self.database.session(deadline.clone());
        self.follow_schema(&mut session)?;
        let publication = self.publication();
        let version = publication.survey.as_ref().and_then(Survey::clean_version);
        match (work(Request::new(Arc::clone(&publication), session, version)?), &publication.survey) {
            (Err(Error::Outdated), Some(survey)) => {
                survey.set_clean_version(None);
                work(self.request(deadline.clone())?)
            }
            (outcome, _) => outcome,
        }
    }

    /// For a thread that has time, such as one that has just sent an answer.
    pub fn advance_survey(&self) {
        let publication = self.publication();
        let Some(survey) = &publication.survey else { return };
        let deadline = Deadline::after(Some(publication.config().time_limit()));
        if let Err(error) = survey.advance(&mut self.database.session(deadline)) {
            tracing::warn!(%error, "the columns that hold whole IRIs could not be surveyed");
        }
    }

    /// Has the next request look at the schema, since a failure may mean that it has changed.
    pub fn suspect_schema(&self) {
        if let Ok(mut watch) = self.watch.try_lock() {
            watch.due = Instant::now();
        }
    }

    fn replace(&self, publication: Publication) -> Arc<Publication> {
        let publication = Arc::new(publication);
        *self.current.write().unwrap_or_else(PoisonError::into_inner) = Arc::clone(&publication);
        self.database.close_idle();
        publication
    }

    fn watch(&self) -> Result<MutexGuard<'_, Watch>> {
        self.watch
            .try_lock()
            .or_else(|_| require_thread().map(|()| self.watch.lock().unwrap_or_else(PoisonError::into_inner)))
    }

    /// Read with its old type, a changed column would give wrong literals and no error.
    fn follow_schema(&self, session: &mut Session<'_>) -> Result<()> {
        let start = Instant::now();
        {
            let mut watch = self.watch()?;
            if watch.version.is_some() && start < watch.due {
                return Ok(());
            }
            watch.due = start + LEAST_INTERVAL;
        }
        session.connect()?;
        let asked = Instant::now();
        let version = Some(session.schema_version()?);
        // Other requests wait here while the publication is rebuilt, which is what keeps them right.
        let mut watch = self.watch()?;
        if watch.version == version {
            watch.due = Instant::now() + (asked.elapsed() * COST_FACTOR).clamp(LEAST_INTERVAL, Duration::from_secs(2));
            return Ok(());
        }
        watch.due = start;
        require_thread()?;
        let (old, catalogue) =
            (self.publication(), within(session.with_connection(Connection::catalogue)?, &watch.approved));
        if !catalogue.is_like(&old.catalogue) {
            watch.version = None;
            let publication = Publication::new(old.settings.clone(), catalogue, session, false).map_err(|error| {
                tracing::error!(%error, "the schema has changed, and no longer fits the mapping");
                Error::Unavailable("the database's schema has changed, and no longer fits the mapping".into())
            })?;
            tracing::info!("the schema has changed, and was read again");
            self.replace(publication);
            session.disconnect();
        }
        watch.version = version;
        Ok(())
    }
}

fn load(database: &Database, settings: Settings) -> Result<(Publication, Watch)> {
    let mut session = database.session(Deadline::never());
    let version = Some(session.schema_version()?);
    let catalogue = session.with_connection(Connection::catalogue)?;
    let publication = Publication::new(settings, catalogue.clone(), &mut session, true)?;
    Ok((publication, Watch { version, due: Instant::now() + LEAST_INTERVAL, approved: catalogue }))
}

/// Leaves out the tables and columns that are new, since nobody has decided yet that they may be public.
fn within(mut catalogue: Catalogue, approved: &Catalogue) -> Catalogue {
    let old: std::collections::HashMap<_, _> = approved.tables.iter().map(|table| (&table.name, table)).collect();
    catalogue.tables.retain_mut(|table| {
        old.get(&table.name).map(|old| table.retain_columns(|column| old.position(&column.name).is_some())).is_some()
            || is_quad_table(table)
    });
    catalogue
}
