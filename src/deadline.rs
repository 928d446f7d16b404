//! The time limit and the cancel switch of one request, shared by everything that works for it.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use tokio::sync::Notify;

use crate::error::{Error, Result};

#[derive(Clone)]
pub struct Deadline(Arc<State>);

struct State {
    start: Instant,
    limit: Option<Duration>,
    cancelled: AtomicBool,
    wake: Notify,
}

impl Deadline {
    pub fn after(limit: Option<Duration>) -> Self {
        Self(Arc::new(State { start: Instant::now(), limit, cancelled: AtomicBool::new(false), wake: Notify::new() }))
    }

    pub fn never() -> Self {
        Self::after(None)
    }

    pub fn cancel(&self) {
        self.0.cancelled.store(true, Ordering::Release);
        self.0.wake.notify_waiters();
    }

    pub fn remaining(&self) -> Option<Duration> {
        self.0.limit.map(|limit| limit.saturating_sub(self.0.start.elapsed()))
    }

    pub fn check(&self) -> Result<()> {
        if self.0.cancelled.load(Ordering::Acquire) {
            return Err(Error::Cancelled);
        }
        match self.0.limit {
            Some(limit) if self.0.start.elapsed() >= limit => Err(Error::Timeout(limit)),
            _ => Ok(()),
        }
    }

    /// Runs `work` until it ends, the time is up or the request is cancelled.
    pub async fn guard<T>(&self, work: impl Future<Output = T>) -> Result<T> {
        let cancelled = self.0.wake.notified();
        self.check()?;
        tokio::select! {
            biased;
            outcome = work => Ok(outcome),
            () = cancelled => Err(Error::Cancelled),
            error = self.expiry() => Err(error),
        }
    }

    async fn expiry(&self) -> Error {
        let (Some(limit), Some(remaining)) = (self.0.limit, self.remaining()) else {
            return std::future::pending().await;
        };
        tokio::time::sleep(remaining).await;
        Error::Timeout(limit)
    }
}
