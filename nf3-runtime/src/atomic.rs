//! Writes that leave either the old file or the whole new one, also after a kill or a power cut.

use crate::error::Error;
use crate::error::{Result, failure};
use std::fs::{self, File};
use std::io::{self, BufWriter};
use std::path::{Path, PathBuf};

/// A draft has this name and a random ending. Its writer holds a lock on it, which a kill releases.
const DRAFT: &str = ".nf3-draft-";
/// As many symbolic links in a row as Linux follows.
const MOST_LINKS: usize = 40;

pub fn cannot(action: &str, path: &Path, cause: impl std::fmt::Display) -> Error {
    failure!(File, "cannot {action} `{}`: {cause}; check the path, its permissions and the free space", path.display())
}

/// For a file that exists and is not the expected one.
pub fn refusal(path: &Path, what: impl std::fmt::Display) -> Error {
    failure!(File, "`{}` {what}. It was left as it is; move it away or choose another path", path.display())
}

/// Refuses a folder, a pipe or a device: a rename would destroy it, and a read might wait for ever.
pub fn ensure_regular(path: &Path) -> Result<()> {
    match path.metadata() {
        Ok(found) if !found.is_file() => Err(refusal(path, "is not a regular file, so nf3 cannot write it")),
        _ => Ok(()),
    }
}

/// The file that a path names after its links are followed. It need not exist.
fn target(path: &Path) -> io::Result<PathBuf> {
    let mut target = path.to_owned();
    for _ in 0..MOST_LINKS {
        let Ok(link) = target.read_link() else { return Ok(target) };
        target = folder_of(&target).join(link);
    }
    Err(io::Error::other("its symbolic links form a loop"))
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Removes the drafts that killed processes left beside this file.
pub fn remove_stale_drafts(path: &Path) {
    let Ok(entries) = target(path).and_then(|target| fs::read_dir(folder_of(&target))) else { return };
    for entry in entries.flatten().filter(|entry| entry.file_name().as_encoded_bytes().starts_with(DRAFT.as_bytes())) {
        let draft = entry.file_type().is_ok_and(|kind| kind.is_file()).then(|| File::open(entry.path()));
        if let Some(Ok(draft)) = draft
            && draft.try_lock().is_ok()
        {
            drop(fs::remove_file(entry.path()));
        }
    }
}

fn locked_draft(folder: &Path) -> io::Result<tempfile::NamedTempFile> {
    loop {
        let draft = tempfile::Builder::new().prefix(DRAFT).make_in(folder, |draft| File::create_new(draft))?;
        // Without locks on this file system, no draft is ever taken for stale.
        drop(draft.as_file().lock());
        // Another process may have taken it for stale just before the lock.
        if draft.path().try_exists()? {
            return Ok(draft);
        }
    }
}

/// What to do if the file exists.
#[derive(Clone, Copy, PartialEq)]
pub enum Existing {
    Replace,
    #[cfg(feature = "files")]
    Keep,
}

pub fn write(path: &Path, fill: impl FnOnce(&mut BufWriter<&File>) -> io::Result<()>) -> Result<()> {
    write_or(Existing::Replace, path, fill)
}

pub fn write_or(
    existing: Existing,
    path: &Path,
    fill: impl FnOnce(&mut BufWriter<&File>) -> io::Result<()>,
) -> Result<()> {
    ensure_regular(path)?;
    remove_stale_drafts(path);
    let attempt = || {
        let target = target(path)?;
        let draft = locked_draft(folder_of(&target))?;
        let mut out = BufWriter::new(draft.as_file());
        fill(&mut out)?;
        let file = out.into_inner().map_err(io::IntoInnerError::into_error)?;
        if let Ok(old) = target.metadata() {
            file.set_permissions(old.permissions())?;
        }
        file.sync_all()?;
        match if existing == Existing::Replace { draft.persist(&target) } else { draft.persist_noclobber(&target) } {
            Err(failure) if existing == Existing::Replace || !target.exists() => return Err(failure.error),
            _ => {}
        }
        // The rename itself survives a power cut only once the folder is synced. Not every system can.
        drop(File::open(folder_of(&target)).and_then(|folder| folder.sync_all()));
        Ok(())
    };
    attempt().map_err(|cause| cannot("write", path, cause))
}
