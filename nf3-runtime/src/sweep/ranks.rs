//! A sweep shared among MPI ranks. Every rank runs the same program and gets all the results.

use super::journal::Journal;
use super::record::{Encode, Record, encoded};
use super::{Sweep, attempt, guarded, in_parallel};
use crate::error::{Error, ErrorKind, Result, ensure, failure};
use mpi::datatype::PartitionMut;
use mpi::traits::{Communicator, CommunicatorCollectives};
use std::path::Path;

/// Points of each rank between two exchanges.
const ROUND: usize = 128;
const KINDS: [ErrorKind; 7] = {
    use ErrorKind::*;
    [Input, TooLarge, IllPosed, Unstable, Tolerance, Stalled, File]
};

/// An error travels as its kind and its message.
fn pack<R: Encode>(outcome: &Result<R>, out: &mut Vec<u8>) {
    match outcome {
        Ok(value) => {
            KINDS.len().encode(out);
            value.encode(out);
        }
        Err(error) => {
            (KINDS.iter().position(|&kind| kind == error.kind()).unwrap_or(0), error.to_string().into_bytes())
                .encode(out)
        }
    }
}

fn unpack<R: Encode>(bytes: &mut &[u8]) -> Result<R> {
    let mut read = || match KINDS.get(usize::decode(bytes)?) {
        Some(&kind) => Some(Err(Error::new(kind, String::from_utf8_lossy(&Vec::<u8>::decode(bytes)?)))),
        None => R::decode(bytes).map(Ok),
    };
    read().unwrap_or_else(|| Err(failure!(Input, "the ranks disagree about the sweep; give each the same points")))
}

/// Every rank's bytes.
fn exchange(world: &impl Communicator, own: &[u8]) -> Result<Vec<Vec<u8>>> {
    // One spare byte, because the address of an empty slice is the one that means `MPI_IN_PLACE`.
    let own = &[own, &[0]].concat()[..];
    let mut lengths = vec![0u64; world.size() as usize];
    world.all_gather_into(&(own.len() as u64), &mut lengths[..]);
    let total: u64 = lengths.iter().sum();
    ensure!(
        total <= i32::MAX as u64,
        TooLarge,
        "one round of results passes MPI's limit of 2 GiB; return less from each point"
    );
    let counts: Vec<i32> = lengths.iter().map(|&length| length as i32).collect();
    let starts: Vec<i32> = (0..counts.len()).map(|rank| counts[..rank].iter().sum()).collect();
    let mut all = vec![0u8; total as usize];
    world.all_gather_varcount_into(own, &mut PartitionMut::new(&mut all[..], &counts[..], &starts[..]));
    Ok(starts
        .iter()
        .zip(&counts)
        .map(|(&start, &count)| all[start as usize..][..count as usize - 1].to_vec())
        .collect())
}

/// What rank 0 found, on every rank, so that they all stop together if it failed.
fn from_first<R: Encode>(world: &impl Communicator, find: impl FnOnce() -> Result<R>) -> Result<R> {
    let mut own = Vec::new();
    if world.rank() == 0 {
        pack(&find(), &mut own);
    }
    unpack(&mut &exchange(world, &own)?[0][..])
}

/// Fails on every rank unless all have drawn the same points, given as their encoded keys.
fn agree(world: &impl Communicator, own: Result<Vec<Vec<u8>>>) -> Result<()> {
    let mut bytes = Vec::new();
    pack(&own, &mut bytes);
    let of_rank = |(rank, bytes): (usize, &Vec<u8>)| {
        unpack::<Vec<Vec<u8>>>(&mut &bytes[..]).map_err(|error| error.with_remark(format!("this was on rank {rank}")))
    };
    let all = exchange(world, &bytes)?.iter().enumerate().map(of_rank).collect::<Result<Vec<_>>>()?;
    let same_count = all.iter().all(|keys| keys.len() == all[0].len());
    ensure!(same_count, Input, "the ranks have different numbers of points; give each the same ones");
    ensure!(all.iter().all(|keys| *keys == all[0]), Input, "the ranks have different points; give each the same ones");
    Ok(())
}

/// A point that is made of numbers is its own key. No other type can be looked into.
fn own_key<P>(point: &P) -> Vec<u8> {
    macro_rules! any_of {
        ($($type:ty),*) => {
            $(if let Ok(known) = castaway::cast!(point, &$type) {
                return encoded(known);
            })*
        };
    }
    any_of!(
        f64,
        usize,
        u64,
        u32,
        i64,
        i32,
        (f64, f64),
        (f64, f64, f64),
        (usize, f64),
        (f64, usize),
        (usize, usize),
        (i32, i32)
    );
    any_of!([f64; 2], [f64; 3], [f64; 4], Vec<f64>);
    Vec::new()
}

impl<I: Iterator<Item: Send>> Sweep<I> {
    /// Like [`run`](Self::run), with the points dealt out among the ranks. Each rank must call it
    /// with the same points, and each gets all the results. Needs the feature `mpi`.
    ///
    /// The ranks check that they agree if the points are numbers, or short tuples or arrays of them.
    /// Other points are only counted; [`run_keyed_on`](Self::run_keyed_on) checks those too.
    pub fn run_on<R: Record>(
        self,
        world: &impl Communicator,
        solve: impl Fn(&I::Item) -> Result<R> + Sync,
    ) -> Result<Vec<Result<R>>> {
        self.deal(world, None, own_key, solve)
    }

    /// [`run_on`](Self::run_on), which fails on every rank unless all find the same `key` for each
    /// point. Needs the feature `mpi`.
    pub fn run_keyed_on<K: Record, R: Record>(
        self,
        world: &impl Communicator,
        key: impl Fn(&I::Item) -> K,
        solve: impl Fn(&I::Item) -> Result<R> + Sync,
    ) -> Result<Vec<Result<R>>> {
        self.deal(world, None, key, solve)
    }

    /// [`run_on`](Self::run_on) with the journal of [`run_saved`](Self::run_saved), which rank 0
    /// keeps. Needs the feature `mpi`.
    pub fn run_saved_on<K: Record, R: Record>(
        self,
        world: &impl Communicator,
        journal: impl AsRef<Path>,
        key: impl Fn(&I::Item) -> K,
        solve: impl Fn(&I::Item) -> Result<R> + Sync,
    ) -> Result<Vec<Result<R>>> {
        self.deal(world, Some(journal.as_ref()), key, solve)
    }

    fn deal<K: Record, R: Record>(
        self,
        world: &impl Communicator,
        path: Option<&Path>,
        key: impl Fn(&I::Item) -> K,
        solve: impl Fn(&I::Item) -> Result<R> + Sync,
    ) -> Result<Vec<Result<R>>> {
        let (rank, ranks, shared) = (world.rank() as usize, world.size() as usize, self.shared.clone());
        let tick = guarded("the iterator", || self.ticker());
        let (mut journal, mut results) = (None, Vec::new());
        from_first(world, || {
            path.map(Journal::open::<K, R>).transpose().map(|opened| journal = opened).map(|()| 0usize)
        })?;
        let mut batches = self.batches(ROUND * ranks);
        loop {
            // A rank that left by a panic would keep the others waiting for ever.
            let drawn = guarded("the iterator or the key", || {
                let batch = batches.next().unwrap_or_default();
                let keys: Vec<(usize, K)> = batch.iter().map(|(index, point)| (*index, key(point))).collect();
                (batch, keys)
            });
            agree(
                world,
                drawn
                    .as_ref()
                    .map(|(_, keys)| keys.iter().map(|(_, key)| encoded(key)).collect())
                    .map_err(Error::clone),
            )?;
            let (batch, keys) = drawn?;
            if batch.is_empty() {
                return Ok(results);
            }
            let mut look_up =
                |(index, key): &(usize, K)| journal.as_mut().map_or(Ok(None), |journal| journal.take(*index, key));
            let stored: Vec<Vec<u8>> =
                from_first(world, || keys.iter().map(|each| look_up(each).map(Option::unwrap_or_default)).collect())?;
            let open =
                batch.into_iter().zip(&stored).filter(|(_, stored)| stored.is_empty()).map(|((_, point), _)| point);
            let mut own = Vec::new();
            in_parallel(open.skip(rank).step_by(ranks).collect(), |point| attempt(&shared, || solve(&point)))
                .iter()
                .for_each(|outcome| pack(outcome, &mut own));

            let gathered = exchange(world, &own)?;
            let (mut readers, mut turn, mut written): (Vec<&[u8]>, _, _) =
                (gathered.iter().map(Vec::as_slice).collect(), 0, Ok(0usize));
            for ((index, key), stored) in keys.iter().zip(&stored) {
                if let (0, Ok(tick)) = (rank, &tick) {
                    tick();
                }
                results.push(R::decode(&mut &stored[..]).filter(|_| !stored.is_empty()).map_or_else(
                    || {
                        let outcome = unpack(&mut readers[turn % ranks]);
                        turn += 1;
                        if let (Some(journal), Ok(result), Ok(_)) = (&journal, &outcome, &written) {
                            written = journal.append(*index, &encoded(key), result).map(|()| 0);
                        }
                        outcome
                    },
                    Ok,
                ));
            }
            from_first(world, || written.and_then(|_| journal.iter().try_for_each(Journal::sync)).map(|()| 0usize))?;
        }
    }
}
