//! The hidden folder in which results are written before they take their place.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use tempfile::TempDir;

pub(super) const PREFIX: &str = ".farmetrics-";
/// The file that a run holds locked for as long as it uses the folder.
const LOCK: &str = "lock";
const EARLIER: &str = "earlier";

/// Only its owner can open it, since a killed run leaves it behind. It is removed when it is dropped.
pub(super) struct Staging {
    // Windows removes no folder with an open file, so this is dropped first.
    _lock: File,
    folder: TempDir,
}

impl Staging {
    pub fn new(parent: &Path) -> io::Result<Self> {
        let mut builder = tempfile::Builder::new();
        builder.prefix(PREFIX);
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700));
        let folder = builder.tempdir_in(parent)?;
        // The file gets its name only once it is locked. Where nothing can be locked, the folder is never swept.
        let unnamed = folder.path().join("unlocked");
        let lock = File::create(&unnamed)?;
        if lock.try_lock().is_ok() {
            let _ = fs::rename(unnamed, folder.path().join(LOCK));
        }
        Ok(Self { _lock: lock, folder })
    }

    /// Where the new results are written.
    pub fn fresh(&self) -> PathBuf {
        self.folder.path().join("new")
    }

    /// Where the earlier results wait while the new ones are moved in.
    pub fn aside(&self) -> PathBuf {
        self.folder.path().join(EARLIER)
    }

    /// Leaves it on the disk.
    pub fn keep(self) {
        drop(self.folder.keep());
    }
}

/// Removes what killed runs have left in `parent`. Earlier results that were set aside there stay, unless they have
/// been `superseded`.
pub(super) fn sweep(parent: &Path, superseded: bool) {
    let is_abandoned = |path: &PathBuf| {
        let lock = File::options().write(true).open(path.join(LOCK));
        lock.is_ok_and(|lock| lock.try_lock().is_ok())
            && (superseded || !path.join(EARLIER).exists())
    };
    let entries = fs::read_dir(parent).into_iter().flatten().flatten();
    let hidden = entries.filter(|entry| entry.file_name().to_string_lossy().starts_with(PREFIX));
    for path in hidden.map(|entry| entry.path()).filter(is_abandoned) {
        if let Err(error) = fs::remove_dir_all(&path) {
            tracing::warn!(
                "cannot remove {}, which a killed run has left: {error}",
                path.display()
            );
        }
    }
}
