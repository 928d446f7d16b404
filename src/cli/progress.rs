//! A count of quads on standard error: redrawn in place on a terminal, and otherwise silent.

use std::io::{IsTerminal, Write, stderr};
use std::time::{Duration, Instant};

use super::counted;

const INTERVAL: Duration = Duration::from_millis(200);

pub struct Progress {
    quads: u64,
    start: Instant,
    /// None if nothing is to be shown.
    due: Option<Instant>,
    is_drawn: bool,
}

impl Progress {
    pub fn new(wanted: bool) -> Self {
        let start = Instant::now();
        Self { quads: 0, start, due: (wanted && stderr().is_terminal()).then(|| start + INTERVAL), is_drawn: false }
    }

    pub fn tick(&mut self) {
        self.quads += 1;
        if self.quads.is_multiple_of(512) && self.due.is_some_and(|due| Instant::now() >= due) {
            (self.due, self.is_drawn) = (Some(Instant::now() + INTERVAL), true);
            let _ = write!(stderr(), "\r{} in {} s", counted(self.quads, "quad"), self.start.elapsed().as_secs());
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        if self.is_drawn {
            let _ = write!(stderr(), "\r\x1b[K");
        }
    }
}
