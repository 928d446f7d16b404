//! Lets plain, blocking code wait for a future, either on a thread of its own or on an event loop.
//!
//! Handing a short request to another thread and back costs as much as its statement does. So it runs on the loop that
//! read it, as a coroutine that steps aside whenever it waits. Such code must not compute for long or wait for a lock;
//! where it would, it gives up with [`require_thread`], and is run again on a thread.

use std::cell::{Cell, RefCell};
use std::io;
use std::pin::pin;
use std::task::{Context, Poll, Waker};
use std::thread::{self, ThreadId};

use corosensei::stack::DefaultStack;
use corosensei::{Coroutine, CoroutineResult, Yielder};
use tokio::runtime::Runtime;

use crate::error::{Error, Result};

thread_local! {
    /// Set only while a coroutine runs: how it steps aside, and what wakes its task.
    static RUNNING: Cell<Option<(*const Yielder<Waker, ()>, Waker)>> = const { Cell::new(None) };
    static SPARE_STACKS: RefCell<Vec<DefaultStack>> = const { RefCell::new(Vec::new()) };
}

/// Runs `work` as a coroutine of the calling task.
pub async fn on_loop(stack_bytes: usize, work: impl FnOnce() + 'static) -> io::Result<()> {
    /// Also after a panic, the thread must not be taken for a coroutine.
    struct Resumed;
    impl Drop for Resumed {
        fn drop(&mut self) {
            RUNNING.take();
        }
    }
    let stack = SPARE_STACKS.with_borrow_mut(Vec::pop).map_or_else(|| DefaultStack::new(stack_bytes), Ok)?;
    let mut coroutine = Coroutine::with_stack(stack, |yielder: &Yielder<Waker, ()>, waker| {
        RUNNING.set(Some((yielder, waker)));
        work();
    });
    std::future::poll_fn(|context| {
        let _resumed = Resumed;
        match coroutine.resume(context.waker().clone()) {
            CoroutineResult::Yield(()) => Poll::Pending,
            CoroutineResult::Return(()) => Poll::Ready(()),
        }
    })
    .await;
    SPARE_STACKS.with_borrow_mut(|stacks| stacks.push(coroutine.into_stack()));
    Ok(())
}

pub fn is_on_loop() -> bool {
    let running = RUNNING.take();
    let is_running = running.is_some();
    RUNNING.set(running);
    is_running
}

/// For work that can take long. Nothing of the answer may have been sent yet.
pub fn require_thread() -> Result<()> {
    if is_on_loop() { Err(Error::NeedsThread) } else { Ok(()) }
}

/// What drives some sockets and timers. They work only under the driver that they were made under.
pub struct Driver(Kind);

enum Kind {
    /// Whichever thread waits drives it.
    Own(Runtime),
    Loop(ThreadId),
}

impl Driver {
    pub fn new() -> io::Result<Self> {
        Ok(Self(if is_on_loop() {
            Kind::Loop(thread::current().id())
        } else {
            Kind::Own(tokio::runtime::Builder::new_current_thread().enable_all().build()?)
        }))
    }

    pub fn works_here(&self) -> bool {
        match self.0 {
            Kind::Own(_) => !is_on_loop(),
            Kind::Loop(owner) => is_on_loop() && owner == thread::current().id(),
        }
    }

    /// Only where it works.
    pub fn wait<T>(&self, future: impl Future<Output = T>) -> T {
        if let Kind::Own(runtime) = &self.0 {
            return runtime.block_on(future);
        }
        let (yielder, mut waker) = RUNNING.take().expect("a loop's driver is used only by the loop's coroutines");
        let mut future = pin!(future);
        loop {
            if let Poll::Ready(value) = future.as_mut().poll(&mut Context::from_waker(&waker)) {
                RUNNING.set(Some((yielder, waker)));
                return value;
            }
            // SAFETY: `RUNNING` was set by the coroutine that this code runs in, whose yielder lives as long as it does.
            waker = unsafe { &*yielder }.suspend(());
        }
    }

    /// Lets the loop's other requests go on.
    pub fn pause(&self) {
        if let Kind::Loop(_) = self.0 {
            self.wait(tokio::task::yield_now());
        }
    }
}

/// A runtime's own `drop` waits for its threads, and panics on a loop.
impl Drop for Driver {
    fn drop(&mut self) {
        if let Kind::Own(runtime) = std::mem::replace(&mut self.0, Kind::Loop(thread::current().id())) {
            runtime.shutdown_background();
        }
    }
}

#[cfg(test)]
mod tests {
    use std::rc::Rc;

    use super::*;

    #[test]
    fn coroutines_take_turns_and_leave_no_mark_on_the_thread() {
        let steps = Rc::new(RefCell::new(String::new()));
        let task = |name: char| {
            let steps = Rc::clone(&steps);
            on_loop(1 << 20, move || {
                for _ in 0..2 {
                    steps.borrow_mut().push(if require_thread().is_err() { name } else { '?' });
                    Driver::new().unwrap().pause();
                }
            })
        };
        Driver::new().unwrap().wait(futures_util::future::try_join(task('a'), task('b'))).unwrap();
        assert_eq!((steps.borrow().as_str(), is_on_loop()), ("abab", false));
    }
}
