//! `backup`, `restore` and `recover-token`: what is done to the database with no server in between.

use std::fs::File;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use sitewright_control::replace_operator_token;
use sitewright_host::{StateDirectory, write_durably};
use sitewright_store::{Place, Store};
use tempfile::NamedTempFile;

use super::Verdict;
use crate::arguments::Data;
use crate::output;

const DATABASE_FILE: &str = "sitewright.db";
pub const TOKEN_FILE: &str = "admin-token";

pub async fn open_store(Data { data_dir, database_url }: &Data) -> Result<Store> {
    let store = match database_url {
        Some(url) => Store::open(url).await,
        None => Store::open_file(&data_dir.join(DATABASE_FILE)).await,
    };
    store.context("cannot open the database")
}

pub fn keep_token(file: &Path, token: &str) -> Result<()> {
    write_durably(file, format!("{token}\n").as_bytes())
        .with_context(|| format!("cannot write {}", file.display()))
}

impl Data {
    fn require_database(&self) -> Result<()> {
        let is_there = self.database_url.is_some() || self.data_dir.join(DATABASE_FILE).exists();
        ensure!(
            is_there,
            "{} holds no database; give the server's --data-dir or --database-url",
            self.data_dir.display()
        );
        Ok(())
    }

    /// `None` for PostgreSQL.
    fn sqlite_file(&self) -> Option<std::path::PathBuf> {
        match &self.database_url {
            Some(url) => {
                url.strip_prefix("sqlite:").map(|path| path.trim_start_matches("//").into())
            }
            None => Some(self.data_dir.join(DATABASE_FILE)),
        }
    }
}

/// It takes no lock on the directory, so it also works beside a running server.
pub async fn recover_token(data: &Data) -> Result<Verdict> {
    data.require_database()?;
    let (store, file) = (open_store(data).await?, data.data_dir.join(TOKEN_FILE));
    replace_operator_token(&store, |token| keep_token(&file, token)).await?;
    store.close().await;
    output::line(format!(
        "The operator's new token is in {}. The old one has stopped working.",
        file.display()
    ));
    Ok(Verdict::Passed)
}

fn folder_of(file: &Path) -> &Path {
    file.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// A file that only its owner can read, and that takes the name `file` once it is whole.
fn draft_of(file: &Path) -> Result<NamedTempFile> {
    ensure!(!file.try_exists()?, "{} exists already, and is left as it is", file.display());
    NamedTempFile::new_in(folder_of(file))
        .with_context(|| format!("cannot write beside {}", file.display()))
}

fn finish(draft: NamedTempFile, file: &Path) -> Result<()> {
    draft.as_file().sync_all()?;
    draft.persist_noclobber(file)?;
    Ok(File::open(folder_of(file))?.sync_all()?)
}

pub async fn back_up(data: &Data, file: &Path) -> Result<Verdict> {
    data.require_database()?;
    let (draft, sqlite) = (draft_of(file)?, data.sqlite_file());
    let source = sqlite
        .as_deref()
        .map_or(Place::Server(data.database_url.as_deref().unwrap_or_default()), Place::File);
    source.back_up(draft.path()).await.context("cannot back the database up")?;
    finish(draft, file)?;
    output::line(format!(
        "The backup is in {}. The secret key is not in it: keep that apart.",
        file.display()
    ));
    Ok(Verdict::Passed)
}

/// It works on a copy, so the backup stays as it is even if it is of an earlier release.
pub async fn restore(data: &Data, file: &Path) -> Result<Verdict> {
    let (directory, target) = (StateDirectory::open(&data.data_dir)?, data.sqlite_file());
    let draft = draft_of(&target.clone().unwrap_or_else(|| directory.file("restoring")))?;
    Place::File(file)
        .back_up(draft.path())
        .await
        .with_context(|| format!("{} is no backup that can be read", file.display()))?;
    let copy = Store::open_file(draft.path()).await?;
    copy.forget_boards().await?;
    if target.is_none() {
        open_store(data).await?.fill_from(&copy).await?;
    }
    copy.close().await;
    if let Some(target) = target {
        // SQLite would play the log of a database that was there before into this one.
        _ = std::fs::remove_file(format!("{}-wal", target.display()));
        finish(draft, &target)?;
    }
    output::line(
        "Restored. Start the server with the secret key that it had; its tokens work as they did then.",
    );
    Ok(Verdict::Passed)
}
