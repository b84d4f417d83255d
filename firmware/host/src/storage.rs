//! A node's storage as files in a directory.

use std::fs::{self, DirBuilder, File};
use std::io::{self, Write};
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result};
use sitewright_runtime::{Record, Storage};

const BACKLOG: &str = "backlog";
const LOCK: &str = "lock";

/// Replaces a file so that a power cut leaves the old or the new one, whole. Only its owner can
/// read it.
pub fn write_durably(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let draft = path.with_extension("new");
    let mut file =
        File::options().write(true).create(true).truncate(true).mode(0o600).open(&draft)?;
    file.write_all(bytes)?;
    file.sync_all()?;
    fs::rename(&draft, path)?;
    let directory = path.parent().filter(|parent| !parent.as_os_str().is_empty());
    File::open(directory.unwrap_or(Path::new(".")))?.sync_all()
}

fn create_lock(directory: &Path) -> Result<File> {
    let created = DirBuilder::new().recursive(true).mode(0o700).create(directory);
    created
        .and_then(|()| File::create(directory.join(LOCK)))
        .with_context(|| format!("cannot write to {}", directory.display()))
}

/// The directory that holds a node's state, locked so that this process has it to itself.
#[derive(Clone)]
pub struct StateDirectory {
    path: PathBuf,
    _lock: Arc<File>,
}

impl StateDirectory {
    /// Creates the directory if need be, and locks it. It fails if another process has the lock.
    pub fn open(path: &Path) -> Result<Self> {
        Self::locked(path, create_lock(path)?)
    }

    /// Opens the directory as [`StateDirectory::open`] does, but one that exists need not be writable.
    pub fn open_even_read_only(path: &Path) -> Result<Self> {
        match create_lock(path) {
            Err(error) if path.is_dir() => {
                tracing::warn!("{error:#}; what is stored there runs all the same");
                Self::open_existing(path)
            }
            lock => Self::locked(path, lock?),
        }
    }

    /// Locks a directory that exists. It creates nothing, so root can use it without leaving files that the node's user
    /// cannot write.
    pub fn open_existing(path: &Path) -> Result<Self> {
        let lock = File::open(path.join(LOCK)).or_else(|_| File::open(path));
        Self::locked(path, lock.with_context(|| format!("cannot read {}", path.display()))?)
    }

    fn locked(path: &Path, lock: File) -> Result<Self> {
        lock.try_lock().with_context(|| format!("another process is using {}", path.display()))?;
        Ok(Self { path: path.into(), _lock: lock.into() })
    }

    /// The path of a file in the directory.
    pub fn file(&self, name: &str) -> PathBuf {
        self.path.join(name)
    }

    fn file_of(&self, record: Record) -> PathBuf {
        self.file(match record {
            Record::Config => "config.json",
            Record::Retained => "retained.json",
            Record::Fallback => "fallback.json",
            Record::Crashes => "crashes.json",
            Record::Key => "site-key.json",
            Record::Settings => "settings.json",
        })
    }
}

impl Storage for StateDirectory {
    fn load(&mut self, record: Record) -> Result<Option<Vec<u8>>, String> {
        match fs::read(self.file_of(record)) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            read => read.map(Some).map_err(|error| error.to_string()),
        }
    }

    fn save(&mut self, record: Record, bytes: &[u8]) -> Result<(), String> {
        write_durably(&self.file_of(record), bytes).map_err(|error| error.to_string())
    }

    fn load_pages(&mut self) -> Vec<(u64, Vec<u8>)> {
        let page = |file: fs::DirEntry| {
            Some((file.file_name().to_str()?.parse().ok()?, fs::read(file.path()).ok()?))
        };
        fs::read_dir(self.file(BACKLOG)).into_iter().flatten().flatten().filter_map(page).collect()
    }

    fn save_page(&mut self, number: u64, bytes: &[u8]) -> Result<(), String> {
        let folder = self.file(BACKLOG);
        fs::create_dir_all(&folder)
            .and_then(|()| write_durably(&folder.join(number.to_string()), bytes))
            .map_err(|error| error.to_string())
    }

    fn remove_page(&mut self, number: u64) {
        _ = fs::remove_file(self.file(BACKLOG).join(number.to_string()));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn records_outlive_the_process_and_one_process_has_them_at_a_time() {
        let directory = tempfile::tempdir().unwrap();
        let mut first = StateDirectory::open(directory.path()).unwrap();
        assert_eq!(first.load(Record::Config), Ok(None));
        first.save(Record::Config, b"one").unwrap();
        assert!(StateDirectory::open(directory.path()).is_err());
        drop(first);
        let mut second = StateDirectory::open(directory.path()).unwrap();
        assert_eq!(second.load(Record::Config), Ok(Some(b"one".to_vec())));
    }
}
