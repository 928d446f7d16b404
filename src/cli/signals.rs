//! The signals that stop a command or reload a server. Each is listened for from the call on, which needs a runtime.

use std::io::Result;
use std::sync::mpsc::Sender;

#[cfg(unix)]
use tokio::signal::unix::{SignalKind, signal};

#[cfg(unix)]
pub fn stop() -> Result<impl Future<Output = ()>> {
    let (mut terminate, mut interrupt) = (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    Ok(async move {
        tokio::select! { _ = terminate.recv() => {}, _ = interrupt.recv() => {} }
    })
}

#[cfg(unix)]
pub fn forward_hang_ups(reloads: Sender<()>) -> Result<impl Future<Output = ()>> {
    let mut hang_ups = signal(SignalKind::hangup())?;
    Ok(async move { while hang_ups.recv().await.is_some() && reloads.send(()).is_ok() {} })
}

#[cfg(not(unix))]
pub fn stop() -> Result<impl Future<Output = ()>> {
    Ok(async { drop(tokio::signal::ctrl_c().await) })
}

/// There is no such signal. The channel stays open, so that `--watch` goes on.
#[cfg(not(unix))]
pub fn forward_hang_ups(reloads: Sender<()>) -> Result<impl Future<Output = ()>> {
    Ok(async move {
        std::future::pending::<()>().await;
        drop(reloads)
    })
}
