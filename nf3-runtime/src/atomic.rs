//! Writes that leave either the old file or the whole new one.

use crate::Error;
use crate::error::{Result, failure};
use std::fs::File;
use std::io::{self, BufWriter};
use std::path::Path;

pub fn cannot(action: &str, path: &Path, cause: impl std::fmt::Display) -> Error {
    failure!(File, "cannot {action} `{}`: {cause}; check the path, its permissions and the free space", path.display())
}

/// For a file that exists and is not the expected one.
#[cfg(feature = "files")]
pub fn refusal(path: &Path, what: impl std::fmt::Display) -> Error {
    failure!(File, "`{}` {what}. It was left as it is; move it away or choose another path", path.display())
}

pub fn write(path: &Path, fill: impl FnOnce(&mut BufWriter<&File>) -> io::Result<()>) -> Result<()> {
    // A link is followed, so that the file behind it is the one replaced.
    let target = path.canonicalize().unwrap_or_else(|_| path.to_owned());
    let folder = target.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let attempt = || {
        let draft = tempfile::Builder::new().prefix(".nf3-").make_in(folder, |draft| File::create_new(draft))?;
        let mut out = BufWriter::new(draft.as_file());
        fill(&mut out)?;
        out.into_inner().map_err(io::IntoInnerError::into_error)?.sync_all()?;
        if let Ok(old) = target.metadata() {
            draft.as_file().set_permissions(old.permissions())?;
        }
        draft.persist(&target).map(drop).map_err(|failure| failure.error)
    };
    attempt().map_err(|cause| cannot("write", path, cause))
}
