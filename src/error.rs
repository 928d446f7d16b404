//! Why a command or a request failed. `web` turns each kind into a status, `cli` into an exit code.

use std::io;
use std::time::Duration;

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// A mistake in a file, a setting or an argument of the person who runs the program.
    #[error("{0}")]
    Input(String),
    /// A query or a parameter that is malformed or past a limit.
    #[error("{0}")]
    BadRequest(String),
    #[error("{0}")]
    Forbidden(String),
    #[error("{0}")]
    NotFound(String),
    /// The answer exists, but not in a format that was asked for.
    #[error("{0}")]
    NotAcceptable(String),
    /// Too many requests are waiting.
    #[error("{0}")]
    Busy(String),
    /// The database is down; a later attempt may work.
    #[error("{0}")]
    Unavailable(String),
    #[error("no answer within the time limit of {} s (setting: timeout)", .0.as_secs_f64())]
    Timeout(Duration),
    /// Nobody waits for the answer any more.
    #[error("the request was cancelled")]
    Cancelled,
    /// The data is no longer of the version that a plan relied on.
    #[error("the data has changed")]
    Outdated,
    /// The work is too much for an event loop. See `waiting`.
    #[error("the request needs a thread of its own")]
    NeedsThread,
    /// The database refused a statement. The text can name private columns.
    #[error("the database reported: {0}")]
    Database(String),
    /// A value from which an R2RML mapping can make no term.
    #[error("R2RML data error: {0}")]
    Data(String),
    /// Another endpoint failed.
    #[error("{0}")]
    Upstream(String),
    #[error("cannot write the answer: {0}")]
    Output(#[from] io::Error),
}

/// Words the nearest of `known` as a suggestion, or gives nothing if none is close.
pub fn did_you_mean<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let name = name.to_lowercase();
    known
        .into_iter()
        .map(|candidate| (strsim::normalized_damerau_levenshtein(&name, &candidate.to_lowercase()), candidate))
        .filter(|(likeness, _)| *likeness >= 0.4)
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map_or_else(String::new, |(_, nearest)| format!("; did you mean {nearest}?"))
}
