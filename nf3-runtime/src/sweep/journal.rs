//! A sweep's results, appended to a file as they come. `docs/files.md` describes the format.

use super::record::{Encode, Record, encoded};
use super::{BATCH, Sweep, attempt, in_parallel};
use crate::atomic::{self, Existing, cannot};
use crate::error::Result;
use std::collections::HashMap;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

const MAGIC: &[u8] = b"nf3sweep";
const VERSION: usize = 1;
/// A power cut loses at most the results of this long. Syncing each would slow a sweep of quick points.
const SYNC_INTERVAL: Duration = Duration::from_secs(1);

pub struct Journal {
    path: PathBuf,
    writer: Mutex<Writer>,
    /// The key and the result of each finished point.
    finished: HashMap<usize, (Vec<u8>, Vec<u8>)>,
}

struct Writer {
    file: File,
    /// The length to cut the file to before the next write, if that left part of a frame.
    whole: Option<u64>,
    synced: Instant,
}

impl Writer {
    fn append(&mut self, frame: &[u8]) -> io::Result<()> {
        if let Some(length) = self.whole {
            self.file.set_len(length)?;
        }
        self.whole = Some(self.file.seek(SeekFrom::End(0))?);
        self.file.write_all(frame)?;
        self.whole = None;
        if self.synced.elapsed() >= SYNC_INTERVAL { self.sync() } else { Ok(()) }
    }

    fn sync(&mut self) -> io::Result<()> {
        self.synced = Instant::now();
        self.file.sync_data()
    }
}

/// A length and a body, each with a checksum, so that damage is told from a write that was cut off.
fn frame(body: &[u8]) -> Vec<u8> {
    let length = encoded(&body.len());
    [&length[..], &crc32fast::hash(&length).to_le_bytes(), body, &crc32fast::hash(body).to_le_bytes()].concat()
}

/// `Ok(None)` at the end of the file, or of what was written of it.
fn unframe<'b>(bytes: &mut &'b [u8]) -> std::result::Result<Option<&'b [u8]>, ()> {
    let mut rest = *bytes;
    let mut checked = |length: usize| {
        let Some((body, (sum, after))) =
            rest.split_at_checked(length).and_then(|(body, after)| Some((body, after.split_first_chunk()?)))
        else {
            return Ok(None);
        };
        rest = after;
        if crc32fast::hash(body) == u32::from_le_bytes(*sum) { Ok(Some(body)) } else { Err(()) }
    };
    let Some(length) = checked(8)?.and_then(|mut word| usize::decode(&mut word)) else { return Ok(None) };
    let body = checked(length)?;
    if body.is_some() {
        *bytes = rest;
    }
    Ok(body)
}

/// The same, where a power cut may have left zeros in place of the last bytes.
fn unframe_torn<'b>(bytes: &mut &'b [u8]) -> std::result::Result<Option<&'b [u8]>, ()> {
    unframe(bytes).or_else(|()| {
        let written = bytes.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1);
        unframe(&mut &bytes[..written]).map(|_| None)
    })
}

impl Journal {
    pub fn open<K: Encode, R: Encode>(path: &Path) -> Result<Self> {
        let refusal = |what: &str| atomic::refusal(path, what);
        let signature = <(K, R)>::signature();
        atomic::ensure_regular(path)?;
        atomic::remove_stale_drafts(path);
        if !path.exists() {
            // Of two sweeps that start at once, both must open the same file, so that one finds it locked.
            atomic::write_or(Existing::Keep, path, |out| {
                out.write_all(&[MAGIC, &encoded(&VERSION), &frame(signature.as_bytes())].concat())
            })?;
        }
        // Not opened to append, because Windows would then refuse to cut it.
        let mut file =
            File::options().read(true).write(true).open(path).map_err(|cause| cannot("open", path, cause))?;
        if matches!(file.try_lock(), Err(std::fs::TryLockError::WouldBlock)) {
            return Err(refusal("is in use by another sweep"));
        }
        let (mut magic, mut contents) = ([0; MAGIC.len()], Vec::new());
        if file.read_exact(&mut magic).is_err() || magic != MAGIC {
            return Err(refusal("is not the journal of an nf3 sweep"));
        }
        file.read_to_end(&mut contents).map_err(|cause| cannot("read", path, cause))?;
        let (mut rest, damaged) = (&contents[..], || refusal("is damaged"));
        if usize::decode(&mut rest).ok_or_else(damaged)? != VERSION {
            return Err(refusal("has a newer format than this nf3 reads, so it needs a later nf3"));
        }
        if unframe(&mut rest).ok().flatten().ok_or_else(damaged)? != signature.as_bytes() {
            return Err(refusal("belongs to a different sweep: its keys or results have other types"));
        }
        let mut finished = HashMap::new();
        while let Some(mut body) = unframe_torn(&mut rest).map_err(|()| damaged())? {
            let (index, key) = <(usize, K)>::decode(&mut body).ok_or_else(damaged)?;
            finished.insert(index, (encoded(&key), body.to_vec()));
        }
        let whole = (!rest.is_empty()).then_some((MAGIC.len() + contents.len() - rest.len()) as u64);
        Ok(Self { path: path.to_owned(), writer: Mutex::new(Writer { file, whole, synced: Instant::now() }), finished })
    }

    /// The encoded result of a point, if it is finished.
    pub fn take(&mut self, index: usize, key: &impl Encode) -> Result<Option<Vec<u8>>> {
        match self.finished.remove(&index) {
            Some((stored, _)) if stored != encoded(key) => {
                Err(atomic::refusal(&self.path, format!("belongs to a different sweep: point {index} has another key")))
            }
            found => Ok(found.map(|(_, result)| result)),
        }
    }

    pub fn append(&self, index: usize, key: &[u8], result: &impl Encode) -> Result<()> {
        let record = frame(&[&encoded(&index), key, &encoded(result)].concat());
        self.write(|writer| writer.append(&record))
    }

    /// Waits until all results are on the disk.
    pub fn sync(&self) -> Result<()> {
        self.write(Writer::sync)
    }

    fn write(&self, action: impl FnOnce(&mut Writer) -> io::Result<()>) -> Result<()> {
        action(&mut self.writer.lock().unwrap_or_else(PoisonError::into_inner))
            .map_err(|cause| cannot("write", &self.path, cause))
    }
}

impl<I: Iterator<Item: Send>> Sweep<I> {
    /// Like [`run`](Self::run), but appends each result to a journal, and skips the points that it
    /// already holds. Failed points are tried again. Needs the feature `files`.
    ///
    /// `key` should give every parameter that matters: a journal whose keys differ is refused.
    pub fn run_saved<K: Record, R: Record>(
        self,
        journal: impl AsRef<Path>,
        key: impl Fn(&I::Item) -> K,
        solve: impl Fn(&I::Item) -> Result<R> + Sync,
    ) -> Result<Vec<Result<R>>> {
        let (mut journal, shared, tick) =
            (Journal::open::<K, R>(journal.as_ref())?, self.shared.clone(), self.ticker());
        let mut results = Vec::new();
        for batch in self.batches(BATCH * rayon::current_num_threads()) {
            let look_up = |(index, point): (usize, I::Item)| {
                let key = key(&point);
                Ok((index, journal.take(index, &key)?, encoded(&key), point))
            };
            let batch = batch.into_iter().map(look_up).collect::<Result<Vec<_>>>()?;
            let outcomes = in_parallel(batch, |(index, stored, key, point)| {
                tick();
                if let Some(result) = stored.and_then(|bytes| R::decode(&mut &bytes[..])) {
                    return Ok(Ok(result));
                }
                let outcome = attempt(&shared, || solve(&point));
                outcome.iter().try_for_each(|result| journal.append(index, &key, result)).map(|()| outcome)
            });
            results.extend(outcomes.into_iter().collect::<Result<Vec<_>>>()?);
        }
        journal.sync().map(|()| results)
    }
}
