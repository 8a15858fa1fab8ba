//! Many problems at once, on threads and on MPI ranks.

#[cfg(feature = "files")]
mod journal;
#[cfg(feature = "mpi")]
mod ranks;
#[cfg(feature = "files")]
mod record;

#[cfg(feature = "files")]
pub use record::Record;

use crate::error::{Result, failure};
use crate::numeric::eigen::Shared;
use rayon::prelude::*;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

/// Points that each thread gets from the iterator at a time.
const BATCH: usize = 256;

/// A sweep over the points of an iterator; [`sweep`] starts one.
#[must_use = "a sweep does nothing until it is run"]
pub struct Sweep<I> {
    points: I,
    shared: Arc<Shared>,
    #[cfg(feature = "progress")]
    shows_progress: bool,
}

/// A sweep over problems, or over the parameters that make them.
pub fn sweep<I: IntoIterator<Item: Send>>(points: I) -> Sweep<I::IntoIter> {
    Sweep {
        points: points.into_iter(),
        shared: Arc::default(),
        #[cfg(feature = "progress")]
        shows_progress: false,
    }
}

/// One point. The eigenbasis of a static operator is found once for all points that share it.
fn attempt<R>(shared: &Arc<Shared>, work: impl FnOnce() -> Result<R>) -> Result<R> {
    guarded("the function for this point", || shared.lend(work))?
}

/// Turns a panic in the user's code into an error.
fn guarded<R>(what: &str, work: impl FnOnce() -> R) -> Result<R> {
    catch_unwind(AssertUnwindSafe(work)).map_err(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str).or_else(|| panic.downcast_ref::<&str>().copied());
        failure!(Input, "{what} panicked: {}", text.unwrap_or("no message"))
    })
}

fn in_parallel<P: Send, R: Send>(batch: Vec<P>, work: impl Fn(P) -> R + Sync + Send) -> Vec<R> {
    batch.into_par_iter().with_max_len(1).map(work).collect()
}

impl<I: Iterator<Item: Send>> Sweep<I> {
    /// Shows a progress bar on a long sweep, if standard error is a terminal and the iterator knows
    /// its length. Needs the feature `progress`.
    #[cfg(feature = "progress")]
    pub fn progress(self) -> Self {
        Self { shows_progress: true, ..self }
    }

    /// Calls `solve` on every point, on all threads of the current `rayon` pool. The results are in
    /// the order of the points; one that fails or panics does not affect the others.
    pub fn run<R: Send>(self, solve: impl Fn(&I::Item) -> Result<R> + Sync) -> Vec<Result<R>> {
        let (shared, tick) = (self.shared.clone(), self.ticker());
        let work = |(_, point): (usize, I::Item)| {
            tick();
            attempt(&shared, || solve(&point))
        };
        self.batches(BATCH * rayon::current_num_threads()).flat_map(|batch| in_parallel(batch, work)).collect()
    }

    /// The points with their indices, a few at a time, so that they are never all in memory.
    fn batches(self, length: usize) -> impl Iterator<Item = Vec<(usize, I::Item)>> {
        let mut points = self.points.fuse().enumerate();
        std::iter::from_fn(move || {
            Some(points.by_ref().take(length).collect::<Vec<_>>()).filter(|batch| !batch.is_empty())
        })
    }

    /// What to call for each point.
    fn ticker(&self) -> impl Fn() + Sync + use<I> {
        #[cfg(feature = "progress")]
        let (bar, done) = (
            self.points.size_hint().1.filter(|_| self.shows_progress).map(|total| (crate::progress::Bar::new(), total)),
            std::sync::atomic::AtomicUsize::new(0),
        );
        move || {
            #[cfg(feature = "progress")]
            if let Some((bar, total)) = &bar {
                bar.show(done.fetch_add(1, std::sync::atomic::Ordering::Relaxed) as f64 / *total as f64);
            }
        }
    }
}
