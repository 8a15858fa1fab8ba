//! Results and checkpoints on disk. `docs/files.md` describes the formats.

mod checkpoint;
mod npz;
mod results;
