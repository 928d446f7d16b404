//! Keeps track of whether the columns that hold whole IRIs are known to name none of the site's own.
//!
//! What a survey finds holds for one version of the data. The first statement of each request that relies on it
//! checks that version, so no answer is ever older than its request. See `plan::foreign_iris`.

use std::sync::{Arc, Mutex, PoisonError, RwLock};
use std::time::{Duration, Instant};

use crate::database::{Session, Statement};
use crate::error::Result;

/// The data must stay unchanged for this long before a survey is worth its cost…
const LEAST_INTERVAL: Duration = Duration::from_millis(200);
/// …and for this many times what the last survey cost.
const COST_FACTOR: u32 = 25;

pub struct Survey {
    /// Gives a row if there is such an IRI.
    statement: Statement,
    /// The version of the data in which there is none.
    clean: RwLock<Option<Arc<str>>>,
    progress: Mutex<Progress>,
}

struct Progress {
    due: Instant,
    /// The version at the last look, and whether it has been surveyed.
    seen: Option<(String, bool)>,
}

impl Survey {
    pub fn new(statement: Statement) -> Self {
        Self { statement, clean: RwLock::default(), progress: Mutex::new(Progress { due: Instant::now(), seen: None }) }
    }

    pub fn clean_version(&self) -> Option<Arc<str>> {
        self.clean.read().unwrap_or_else(PoisonError::into_inner).clone()
    }

    pub fn set_clean_version(&self, version: Option<Arc<str>>) {
        *self.clean.write().unwrap_or_else(PoisonError::into_inner) = version;
    }

    /// Does nothing unless a look is needed and due, and no other is under way.
    pub fn advance(&self, session: &mut Session<'_>) -> Result<()> {
        let (Ok(mut progress), start) = (self.progress.try_lock(), Instant::now()) else { return Ok(()) };
        if start < progress.due || self.clean_version().is_some() {
            return Ok(());
        }
        let outcome = self.look(session, &mut progress);
        progress.due = Instant::now() + LEAST_INTERVAL.max(start.elapsed() * COST_FACTOR);
        outcome
    }

    fn look(&self, session: &mut Session<'_>, progress: &mut Progress) -> Result<()> {
        session.hold_snapshot();
        match (session.data_version()?, &mut progress.seen) {
            (Some(version), Some((seen, surveyed))) if version == *seen => {
                if !std::mem::replace(surveyed, true) && !session.has_row(&self.statement)? {
                    self.set_clean_version(Some(version.into()));
                }
            }
            (version, seen) => *seen = version.map(|version| (version, false)),
        }
        Ok(())
    }
}
