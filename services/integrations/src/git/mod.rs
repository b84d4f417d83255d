//! Reading one folder of one branch from a tenant's git remote.
//!
//! The `git` program talks to the remote. Nothing is checked out and nothing is kept: each session starts from an empty
//! repository, so a force-push is a push like any other.

mod program;
mod remote;
mod signature;
mod tree;

use std::collections::BTreeMap;
use std::path::PathBuf;

use self::program::Git;
pub use self::remote::{Login, Remote, Source};
pub use self::signature::{PushProof, is_signed};

/// Why a repository cannot be read, worded for the tenant's admins. It holds no secret, and no path of the server.
#[derive(Debug, PartialEq, thiserror::Error)]
#[error("{0}")]
pub struct GitError(String);

type Result<T> = std::result::Result<T, GitError>;

fn refuse<T>(reason: impl Into<String>) -> Result<T> {
    Err(GitError(reason.into()))
}

/// The operator's rules for which remotes may be reached and trusted.
#[derive(Clone, Default)]
pub struct Policy {
    pub allow_private: bool,
    /// Authorities to trust besides the system's.
    pub ca_file: Option<PathBuf>,
}

/// The folder's files at the branch's latest commit.
pub struct Snapshot {
    pub commit: String,
    /// The first line of the commit's message.
    pub subject: String,
    /// The YAML and JSON files by their path in the repository, or why the folder cannot be used.
    pub files: Result<BTreeMap<PathBuf, Vec<u8>>>,
}

/// Access to one remote through a temporary repository, within one time limit.
pub struct Session<'a> {
    git: Git,
    source: &'a Source,
}

impl<'a> Session<'a> {
    /// Checks the source and its login, and prepares an empty repository. With no `known_hosts`, an SSH server's key is
    /// taken on trust; see [`Session::known_hosts`].
    pub async fn open(
        source: &'a Source,
        login: &Login,
        known_hosts: Option<&str>,
        policy: &Policy,
    ) -> Result<Self> {
        source.check(login, policy.allow_private)?;
        let git = Git::prepare(&source.remote, login, known_hosts, policy).await?;
        git.run(&["init", "--quiet", "--bare", "--template="], b"").await?;
        Ok(Self { git, source })
    }

    /// The SSH server's key, to be given to later sessions.
    pub fn known_hosts(&self) -> Option<String> {
        self.git.known_hosts()
    }

    fn reference(&self) -> String {
        format!("refs/heads/{}", self.source.branch)
    }

    /// Asks the remote for the branch's commit. This costs it far less than a fetch.
    pub async fn head(&self) -> Result<String> {
        let reference = self.reference();
        let listed = self
            .git
            .run(&["ls-remote", "--heads", "--", self.source.remote.url(), &reference], b"")
            .await?;
        let listed = String::from_utf8_lossy(&listed);
        match listed
            .lines()
            .filter_map(|line| line.split_once('\t'))
            .find(|(_, name)| *name == reference)
        {
            Some((commit, _)) => Ok(commit.into()),
            None => refuse(format!("the repository has no branch `{}`", self.source.branch)),
        }
    }

    /// Fetches the branch's latest commit, and reads the folder's files.
    pub async fn fetch(&self) -> Result<Snapshot> {
        let (url, reference) = (self.source.remote.url(), self.reference());
        let fetch = [
            "fetch",
            "--quiet",
            "--depth=1",
            "--no-tags",
            "--no-recurse-submodules",
            "--",
            url,
            &reference,
        ];
        self.git.run(&fetch, b"").await?;
        let log = self.git.run(&["log", "-1", "--format=%H %s", "FETCH_HEAD"], b"").await?;
        let log = String::from_utf8_lossy(&log);
        let (commit, subject) = log.split_once(' ').unwrap_or_default();
        let listing = self
            .git
            .run(&["ls-tree", "-r", "-z", "-l", "FETCH_HEAD", "--", self.source.folder()], b"")
            .await?;
        let files = match tree::select(&listing, self.source.folder()) {
            Ok(blobs) => {
                let wanted: String = blobs.iter().map(|blob| format!("{}\n", blob.id)).collect();
                Ok(tree::unpack(
                    blobs,
                    &self.git.run(&["cat-file", "--batch=", "--buffer"], wanted.as_bytes()).await?,
                )?)
            }
            Err(reason) => Err(reason),
        };
        Ok(Snapshot { commit: commit.into(), subject: one_line(subject, 100), files })
    }
}

/// Makes text that a remote chose into one line of at most `limit` characters.
fn one_line(text: &str, limit: usize) -> String {
    text.trim().chars().take(limit).map(|c| if c.is_control() { ' ' } else { c }).collect()
}
