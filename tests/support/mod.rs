//! Scratch databases, the program as a command and as a server, and an HTTP client. The benchmark uses them too.

mod client;
mod database;
mod program;

use std::time::{Duration, Instant};

pub use client::{Client, Response};
pub use database::{Connection, Database, Engine, Link};
pub use program::{BASE, Project, Server};

/// Waits for something that must happen. The limit is only there so that a failure is not a hang.
#[track_caller]
pub fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < Duration::from_secs(60), "waited in vain until {what}");
        std::thread::sleep(Duration::from_millis(2).max(start.elapsed() / 10));
    }
}
