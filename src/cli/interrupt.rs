//! Ctrl+C and its like, for the commands other than `serve`.
//!
//! Ending at once would leave a statement running in the database, a load half written, or a partial file behind.

use std::time::Duration;

use super::signals;
use crate::deadline::Deadline;
use crate::error::Result;

/// Cancels `deadline` on a signal. If the command has not ended after `grace`, as when nobody reads its output, this does.
pub fn cancelling(deadline: Deadline, grace: Duration) -> Result<Deadline> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let (stop, cancelled) = (runtime.block_on(async { signals::stop() })?, deadline.clone());
    std::thread::Builder::new().name("interrupt".into()).spawn(move || {
        runtime.block_on(stop);
        cancelled.cancel();
        std::thread::sleep(grace);
        std::process::exit(1)
    })?;
    Ok(deadline)
}

/// Enough to cancel a statement.
pub const SHORT_GRACE: Duration = Duration::from_secs(3);
/// Enough to roll a large transaction back.
pub const LONG_GRACE: Duration = Duration::from_secs(300);
