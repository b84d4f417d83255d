//! Which files of a commit are read.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use sitewright_manifest::{Folder, MAX_BYTES};

use super::{GitError, Result, one_line, refuse};

const MAX_FILES: usize = 12_000;
const MAX_TOTAL_BYTES: usize = 32 << 20;

/// A file of a commit that is to be read.
pub struct Blob {
    pub id: String,
    path: PathBuf,
    size: usize,
}

fn garbled() -> GitError {
    GitError("git's answer cannot be read".into())
}

/// Picks the folder's YAML and JSON files from the output of `git ls-tree -r -z -l`. It refuses symbolic links,
/// submodules and a folder over the limits.
pub fn select(listing: &[u8], folder: &str) -> Result<Vec<Blob>> {
    let (mut blobs, mut total) = (Vec::new(), 0);
    for entry in String::from_utf8_lossy(listing).split_terminator('\0') {
        let (facts, name) = entry.split_once('\t').ok_or_else(garbled)?;
        let [mode, _, id, size] = facts.split_whitespace().collect::<Vec<_>>()[..] else {
            return Err(garbled());
        };
        let path = PathBuf::from(one_line(name, 500));
        let (shown, below) =
            (path.display(), Path::new(name).strip_prefix(folder).unwrap_or(Path::new(name)));
        match mode {
            _ if Folder::is_hidden(below) => continue,
            // Skipping links and submodules would make the sites behind them look deleted.
            "120000" => {
                return refuse(format!("{shown} is a symbolic link, and those are not followed"));
            }
            "160000" => {
                return refuse(format!("{shown} is a submodule, and those are not fetched"));
            }
            _ if !Folder::has_known_extension(&path) => continue,
            _ => {}
        }
        let size: usize = size.parse().map_err(|_| garbled())?;
        if size > MAX_BYTES {
            return refuse(format!("{shown} is larger than the limit of {} MiB", MAX_BYTES >> 20));
        }
        total += size;
        if total > MAX_TOTAL_BYTES || blobs.len() == MAX_FILES {
            return refuse(format!(
                "the folder passes the limit of {MAX_FILES} files or {} MiB",
                MAX_TOTAL_BYTES >> 20
            ));
        }
        blobs.push(Blob { id: id.into(), path, size });
    }
    Ok(blobs)
}

/// Splits the output of `git cat-file --batch=` into files. That has a line end before and after each blob.
pub fn unpack(blobs: Vec<Blob>, mut batch: &[u8]) -> Result<BTreeMap<PathBuf, Vec<u8>>> {
    let next = |blob: Blob| match batch.split_off(..blob.size + 2) {
        Some([b'\n', content @ .., b'\n']) => Ok((blob.path, content.to_vec())),
        _ => Err(garbled()),
    };
    blobs.into_iter().map(next).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn selected(entries: &[(&str, usize, &str)]) -> Result<Vec<PathBuf>> {
        let listing: String = entries
            .iter()
            .map(|(mode, size, path)| format!("{mode} blob 1f {size:7}\t{path}\0"))
            .collect();
        Ok(select(listing.as_bytes(), ".sites")?.into_iter().map(|blob| blob.path).collect())
    }

    #[test]
    fn only_plain_manifest_files_within_the_limits_are_read() {
        let usual = [
            ("100644", 9, ".sites/a.YML"),
            ("100644", 1 << 30, ".sites/a.png"),
            ("120000", 9, ".sites/.b/c.yaml"),
        ];
        assert_eq!(selected(&usual), Ok(vec![".sites/a.YML".into()]));
        for (entries, reason) in [
            (vec![("120000", 9, ".sites/more")], ".sites/more is a symbolic link"),
            (vec![("160000", 0, ".sites/more")], ".sites/more is a submodule"),
            (vec![("100644", MAX_BYTES + 1, ".sites/a.yaml")], "limit of 4 MiB"),
            (vec![("100644", MAX_BYTES, ".sites/a.yaml"); 9], "32 MiB"),
            (vec![("100644", 1, ".sites/a.yaml"); MAX_FILES + 1], "12000 files"),
        ] {
            assert!(selected(&entries).unwrap_err().0.contains(reason), "{reason}");
        }
    }
}
