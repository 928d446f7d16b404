//! A bounded set of threads with a bounded queue. Threads start when they are first needed.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle, Thread};

use crate::error::{Error, Result};

type Task = Box<dyn FnOnce() + Send>;

pub struct Workers {
    pub name: &'static str,
    most_threads: usize,
    most_waiting: usize,
    pub stack_bytes: usize,
    state: Arc<Mutex<State>>,
}

#[derive(Default)]
struct State {
    tasks: VecDeque<(u64, Task)>,
    next_ticket: u64,
    busy: usize,
    /// The last to go idle is woken first, while its memory is still warm.
    idle: Vec<Thread>,
    threads: Vec<JoinHandle<()>>,
    stopping: bool,
}

/// Takes its task out of the queue when dropped, if it has not started.
pub struct Ticket(u64, Arc<Mutex<State>>);

impl Drop for Ticket {
    fn drop(&mut self) {
        lock(&self.1).tasks.retain(|(ticket, _)| *ticket != self.0);
    }
}

/// Counts as a running task until it is dropped.
pub struct Turn(Arc<Mutex<State>>);

impl Drop for Turn {
    fn drop(&mut self) {
        let mut state = lock(&self.0);
        state.busy -= 1;
        if !state.tasks.is_empty() {
            state.idle.pop().iter().for_each(Thread::unpark);
        }
    }
}

fn lock(state: &Mutex<State>) -> MutexGuard<'_, State> {
    state.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Workers {
    pub fn new(name: &'static str, most_threads: usize, most_waiting: usize, stack_bytes: usize) -> Self {
        Self { name, most_threads, most_waiting, stack_bytes, state: Arc::default() }
    }

    /// For work that the caller does itself. None if it would have to wait.
    pub fn take_turn(&self) -> Option<Turn> {
        let mut state = lock(&self.state);
        (state.busy + state.tasks.len() < self.most_threads).then(|| {
            state.busy += 1;
            Turn(Arc::clone(&self.state))
        })
    }

    pub fn submit(&self, task: impl FnOnce() + Send + 'static) -> Result<Ticket> {
        let mut state = lock(&self.state);
        if state.busy + state.tasks.len() >= self.most_threads + self.most_waiting {
            return Err(Error::Busy(format!(
                "more than {} requests are waiting (setting: limits.waiting); try again shortly",
                self.most_waiting
            )));
        }
        let sleeper = state.idle.pop();
        if sleeper.is_none() && state.threads.len() < self.most_threads.min(state.busy + state.tasks.len() + 1) {
            let (shared, most_busy) = (Arc::clone(&self.state), self.most_threads);
            state.threads.push(
                thread::Builder::new()
                    .name(self.name.into())
                    .stack_size(self.stack_bytes)
                    .spawn(move || work(&shared, most_busy))?,
            );
        }
        state.next_ticket += 1;
        let ticket = state.next_ticket;
        state.tasks.push_back((ticket, Box::new(task)));
        drop(state);
        sleeper.iter().for_each(Thread::unpark);
        Ok(Ticket(ticket, Arc::clone(&self.state)))
    }

    /// The tasks that are running, and those that wait.
    pub fn load(&self) -> (usize, usize) {
        let state = lock(&self.state);
        (state.busy, state.tasks.len())
    }

    /// Waits for the running tasks, which lets cancelled ones stop their statements.
    pub fn stop(&self) {
        let mut state = lock(&self.state);
        state.stopping = true;
        let threads = std::mem::take(&mut state.threads);
        drop(state);
        for thread in threads {
            thread.thread().unpark();
            let _ = thread.join();
        }
    }
}

fn work(shared: &Mutex<State>, most_busy: usize) {
    let mut state = lock(shared);
    while !state.stopping {
        if state.busy < most_busy
            && let Some((_, task)) = state.tasks.pop_front()
        {
            state.busy += 1;
            drop(state);
            // A bug costs one request: its client is told, since the task's end of the channel is dropped.
            let _ = catch_unwind(AssertUnwindSafe(task));
            state = lock(shared);
            state.busy -= 1;
        } else {
            state.idle.push(thread::current());
            drop(state);
            thread::park();
            state = lock(shared);
            state.idle.retain(|idle| idle.id() != thread::current().id());
        }
    }
}
