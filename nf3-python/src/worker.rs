//! Runs work without the GIL on a thread of its own, while the caller's thread listens for Ctrl-C.

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

/// Between two looks at signals and progress.
const PAUSE: Duration = Duration::from_millis(50);
/// As the main thread of a compiler has, which the limits on nesting are made for.
const STACK_BYTES: usize = 16 << 20;

/// Pools that no call is using, each with the process that made it: a forked child has none of its parent's threads.
/// The lock is only taken under the GIL, so no fork can find it held.
static IDLE: Mutex<Vec<(u32, ThreadPool)>> = Mutex::new(Vec::new());

/// What the work and its caller tell each other.
#[derive(Default)]
pub struct Link {
    is_stopped: AtomicBool,
    /// The bits of the share that is done.
    progress: AtomicU64,
    exception: Mutex<Option<PyErr>>,
}

impl Link {
    pub fn is_running(&self) -> bool {
        !self.is_stopped.load(Relaxed)
    }

    pub fn report(&self, share: f64) -> bool {
        self.progress.store(share.to_bits(), Relaxed);
        self.is_running()
    }

    /// Calls into Python, unless the work is to stop. An exception stops it, and reaches the caller as itself.
    pub fn call<T>(&self, work: impl FnOnce(Python<'_>) -> PyResult<T>) -> Option<T> {
        let keep = |exception: PyErr| {
            self.exception.lock().unwrap_or_else(PoisonError::into_inner).get_or_insert(exception);
            self.is_stopped.store(true, Relaxed);
        };
        self.is_running().then(|| Python::try_attach(|py| work(py).map_err(keep).ok()))??
    }
}

/// Keeps this thread known to the interpreter, without the GIL. Each call would otherwise introduce it anew, at 20 µs.
pub fn with_thread_state<T: Send>(work: impl FnOnce() -> T + Send) -> Option<T> {
    Python::try_attach(|py| py.detach(work))
}

fn idle_pool() -> PyResult<ThreadPool> {
    let mut idle = IDLE.lock().unwrap_or_else(PoisonError::into_inner);
    while let Some((process, pool)) = idle.pop() {
        if process == std::process::id() {
            return Ok(pool);
        }
        std::mem::forget(pool);
    }
    let pool = ThreadPoolBuilder::new().stack_size(STACK_BYTES).build();
    pool.map_err(|cause| PyRuntimeError::new_err(format!("no thread could be started: {cause}")))
}

/// After an interrupt this returns at once, and the work ends at its next step.
pub fn run<T: Send + 'static>(
    py: Python<'_>,
    progress: Option<&Bound<'_, PyAny>>,
    work: impl FnOnce(&Arc<Link>) -> T + Send + 'static,
) -> PyResult<T> {
    let (pool, link, (sender, mut receiver)) = (idle_pool()?, Arc::new(Link::default()), channel());
    let own = link.clone();
    pool.spawn(move || _ = sender.send(catch_unwind(AssertUnwindSafe(|| work(&own)))));
    let outcome = loop {
        let waiting = &mut receiver;
        match py.detach(move || waiting.recv_timeout(PAUSE)) {
            Err(RecvTimeoutError::Timeout) => {}
            outcome => break outcome,
        }
        let share = f64::from_bits(link.progress.load(Relaxed));
        let shown = py.check_signals().and_then(|()| progress.map_or(Ok(()), |show| show.call1((share,)).map(drop)));
        shown.inspect_err(|_| link.is_stopped.store(true, Relaxed))?;
    };
    IDLE.lock().unwrap_or_else(PoisonError::into_inner).push((std::process::id(), pool));
    link.exception.lock().unwrap_or_else(PoisonError::into_inner).take().map_or(Ok(()), Err)?;
    outcome
        .ok()
        .and_then(Result::ok)
        .ok_or_else(|| PyRuntimeError::new_err("nf3 has met a fault of its own; please report it"))
}
