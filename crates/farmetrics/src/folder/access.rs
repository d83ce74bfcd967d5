//! Who may read results. They hold farms' data, so new ones are open to those that the earlier ones were open to.

use std::fs::{self, Metadata};
use std::io;
use std::path::Path;

/// The access to an earlier folder, and to the files in it.
pub(super) struct Access {
    folder: Option<Metadata>,
    file: Option<Metadata>,
}

impl Access {
    /// That of the folder at `path`, if there is one, and of its file `index`.
    pub fn of(path: &Path, index: &str) -> Self {
        Self { folder: fs::metadata(path).ok(), file: fs::metadata(path.join(index)).ok() }
    }

    pub fn give_to_folder(&self, path: &Path) -> io::Result<()> {
        self.folder.iter().try_for_each(|earlier| give(earlier, path))
    }

    pub fn give_to_file(&self, path: &Path) -> io::Result<()> {
        self.file.iter().try_for_each(|earlier| give(earlier, path))
    }
}

#[cfg(unix)]
fn give(earlier: &Metadata, path: &Path) -> io::Result<()> {
    use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};

    let present = fs::metadata(path)?;
    // A user who is not in the group cannot give it. What it was allowed must then not pass to another group.
    let has_group =
        present.gid() == earlier.gid() || chown(path, None, Some(earlier.gid())).is_ok();
    let mode = earlier.mode() & if has_group { 0o7777 } else { 0o5707 };
    match present.mode() & 0o7777 == mode {
        true => Ok(()),
        false => fs::set_permissions(path, fs::Permissions::from_mode(mode)),
    }
}

/// On Windows the folder itself is kept, and its new files inherit its access list.
#[cfg(not(unix))]
fn give(_: &Metadata, _: &Path) -> io::Result<()> {
    Ok(())
}
