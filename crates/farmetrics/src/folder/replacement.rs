//! Putting new results in the place of earlier ones, whole or not at all.

use std::ffi::{OsStr, OsString};
use std::fs;
use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::Folder;
use super::access::Access;
use super::staging::{self, Staging};
use crate::Options;

type Rename<'a> = &'a dyn Fn(&Path, &Path) -> io::Result<()>;

/// Whether a file manager, an office program or a killed run has left this entry, so that it is no user's work.
pub(super) fn is_litter(name: &OsStr) -> bool {
    let name = name.to_string_lossy().to_lowercase();
    [".ds_store", "desktop.ini", "thumbs.db", "ehthumbs.db", ".directory", ".localized"]
        .contains(&name.as_str())
        || ["~$", "._", ".~lock.", staging::PREFIX].iter().any(|start| name.starts_with(start))
}

/// A virus scanner or an indexer holds a new file for a moment, so a rename that is refused is tried again, for
/// some five seconds in all.
fn patiently(mut rename: impl FnMut() -> io::Result<()>) -> io::Result<()> {
    // These are Windows' violations of sharing and of a lock.
    let is_held = |error: &io::Error| {
        matches!(error.kind(), io::ErrorKind::PermissionDenied | io::ErrorKind::ResourceBusy)
            || cfg!(windows) && matches!(error.raw_os_error(), Some(32 | 33))
    };
    let mut waits = (0..9).map(|attempt| Duration::from_millis(10 << attempt));
    loop {
        match (rename(), waits.next()) {
            (Err(error), Some(wait)) if is_held(&error) => std::thread::sleep(wait),
            (outcome, _) => return outcome,
        }
    }
}

fn rename(from: &Path, to: &Path) -> io::Result<()> {
    patiently(|| fs::rename(from, to)).map_err(|error| {
        let name = from.file_name().unwrap_or_default().display();
        io::Error::new(
            error.kind(),
            format!(
                "`{name}` cannot be moved: {error}. If it is open in another program, close it"
            ),
        )
    })
}

/// Swaps two folders in one step, where the system can.
fn exchange(fresh: &Path, target: &Path) -> bool {
    #[cfg(any(target_os = "linux", target_os = "macos"))]
    {
        use rustix::fs::{CWD, RenameFlags, renameat_with};
        renameat_with(CWD, fresh, CWD, target, RenameFlags::EXCHANGE).is_ok()
    }
    #[cfg(not(any(target_os = "linux", target_os = "macos")))]
    {
        let _ = (fresh, target);
        false
    }
}

/// Whether the folder itself must stay: a shell that is in it would be left in a deleted one, and a mount point
/// cannot be moved. On Windows it always stays, with its access list.
fn must_stay(target: &Path) -> bool {
    #[cfg(unix)]
    {
        use std::os::unix::fs::MetadataExt;
        let device = |path: &Path| fs::metadata(path).ok().map(|found| found.dev());
        let here = std::env::current_dir().and_then(fs::canonicalize);
        here.is_ok_and(|here| here.starts_with(target))
            || device(target) != target.parent().and_then(device)
    }
    #[cfg(not(unix))]
    {
        let _ = target;
        true
    }
}

/// The entries of a folder that are results, with its `index` first.
fn entries(folder: &Path, index: &str) -> io::Result<Vec<OsString>> {
    let mut names: Vec<OsString> =
        fs::read_dir(folder)?.map(|entry| Ok(entry?.file_name())).collect::<io::Result<_>>()?;
    names.retain(|name| !is_litter(name));
    names.sort_by_key(|name| (name != index, name.clone()));
    Ok(names)
}

/// Moves the earlier results out and the new ones in. The index goes first and comes last, so that a folder that is
/// caught in between does not open. If a move fails, those before it are undone.
fn move_in(staging: Staging, target: &Path, index: &str, rename: Rename<'_>) -> io::Result<()> {
    let (fresh, aside) = (staging.fresh(), staging.aside());
    fs::create_dir(&aside)?;
    let out =
        entries(target, index)?.into_iter().map(|name| (target.join(&name), aside.join(name)));
    let back = entries(&fresh, index)?
        .into_iter()
        .rev()
        .map(|name| (fresh.join(&name), target.join(name)));
    let moves: Vec<(PathBuf, PathBuf)> = out.chain(back).collect();
    for (done, (from, to)) in moves.iter().enumerate() {
        let Err(error) = rename(from, to) else { continue };
        if moves[..done].iter().rev().try_for_each(|(from, to)| rename(to, from)).is_ok() {
            return Err(error);
        }
        staging.keep();
        return Err(io::Error::new(
            error.kind(),
            format!("{error}. The earlier results are in {}", aside.display()),
        ));
    }
    Ok(())
}

/// Writes the results in a staging folder, and then puts them at `path`.
pub(super) fn replace(path: &Path, results: &Folder, options: &Options) -> io::Result<()> {
    let target = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
    let (parent, index) = (target.parent().unwrap_or(&target), results.kind.index());
    fs::create_dir_all(parent)?;
    staging::sweep(parent, false);
    let (exists, access) = (target.exists(), Access::of(&target, index));
    let beside = match (!exists || !must_stay(&target)).then(|| Staging::new(parent)) {
        Some(Err(error)) if !exists => return Err(error),
        beside => beside.and_then(Result::ok),
    };
    let (is_beside, staging) =
        (beside.is_some(), beside.map_or_else(|| Staging::new(&target), Ok)?);

    let fresh = staging.fresh();
    for name in results.header.files.iter().map(String::as_str).chain([index]) {
        let path = fresh.join(name);
        let missing: Vec<&Path> =
            path.ancestors().skip(1).take_while(|folder| !folder.exists()).collect();
        for folder in missing.into_iter().rev() {
            fs::create_dir(folder)?;
            access.give_to_folder(folder)?;
        }
        let mut file = fs::File::create(&path)?;
        access.give_to_file(&path)?;
        results.write_file(name, &mut file)?;
        file.sync_all()?;
        options.stop_if_cancelled().map_err(io::Error::other)?;
    }
    if !exists {
        return rename(&fresh, &target);
    }
    if !(is_beside && exchange(&fresh, &target)) {
        move_in(staging, &target, index, &rename)?;
        staging::sweep(&target, true);
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use super::*;

    #[test]
    fn a_rename_that_is_held_up_is_tried_again_and_no_other() {
        for (kind, expected) in [(io::ErrorKind::PermissionDenied, 4), (io::ErrorKind::NotFound, 1)]
        {
            let mut attempts = 0;
            let outcome = patiently(|| {
                attempts += 1;
                if attempts < 4 { Err(kind.into()) } else { Ok(()) }
            });
            assert_eq!((attempts, outcome.is_ok()), (expected, expected == 4));
        }
    }

    #[test]
    fn whichever_move_fails_the_earlier_results_are_put_back() {
        for failing in 0..=5 {
            let target = tempfile::tempdir().unwrap();
            let staging = Staging::new(target.path()).unwrap();
            fs::create_dir(staging.fresh()).unwrap();
            let earlier =
                ["a.csv", "b.csv", "fit.json"].map(|name| (target.path().join(name), "old"));
            let fresh = ["a.csv", "fit.json"].map(|name| (staging.fresh().join(name), "new"));
            earlier.iter().chain(&fresh).for_each(|(path, text)| fs::write(path, text).unwrap());

            let count = Cell::new(0);
            let rename = |from: &Path, to: &Path| {
                let texts = ["a.csv", "fit.json"]
                    .map(|name| fs::read_to_string(target.path().join(name)).ok());
                assert!(
                    texts[1].is_none() || texts[0] == texts[1],
                    "an index stands only beside its own files"
                );
                match count.replace(count.get() + 1) == failing {
                    true => Err(io::ErrorKind::PermissionDenied.into()),
                    false => fs::rename(from, to),
                }
            };
            assert_eq!(move_in(staging, target.path(), "fit.json", &rename).is_ok(), failing == 5);
            let texts: Vec<String> = fs::read_dir(target.path())
                .unwrap()
                .map(|entry| fs::read_to_string(entry.unwrap().path()).unwrap())
                .collect();
            assert_eq!(texts.concat(), if failing == 5 { "newnew" } else { "oldoldold" });
        }
    }
}
