//! A node's credentials for the broker, and their copies in the state directory.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use sitewright_link::Login;
use sitewright_protocol::NodeId;
use tracing::warn;

use crate::write_durably;

/// The files that hold the remembered credentials. The second is read when the first is damaged.
const COPIES: [&str; 2] = ["last-credentials.json", "spare-credentials.json"];

/// A node's login at the broker, as the REST API's credentials route gives it.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Credentials {
    pub client_id: String,
    pub username: String,
    pub password: String,
    pub topic_prefix: String,
    /// Where the server says that its broker is.
    #[serde(default)]
    pub broker: Option<String>,
}

/// Credentials as the state directory holds them. Release 0.1.0 wrote no checksum.
#[derive(Serialize, Deserialize)]
struct Stored {
    #[serde(flatten)]
    credentials: Credentials,
    checksum: Option<String>,
}

impl Credentials {
    /// The credentials that the node in this state directory last ran with, if a copy is intact.
    pub fn remembered(state: &Path) -> Option<Self> {
        let mut paths = COPIES.iter().map(|copy| state.join(copy)).filter(|path| path.exists());
        paths.find_map(|path| {
            Self::load_copy(&path)
                .inspect_err(|error| warn!("{} is damaged: {error:#}", path.display()))
                .ok()
        })
    }

    fn load_copy(path: &Path) -> Result<Self> {
        let Stored { credentials, checksum } = serde_json::from_slice(&std::fs::read(path)?)?;
        let expected = credentials.checksum()?;
        ensure!(checksum.is_none_or(|found| found == expected), "its checksum does not match");
        credentials.node()?;
        Ok(credentials)
    }

    fn checksum(&self) -> Result<String> {
        let digest = Sha256::digest(serde_json::to_vec(self)?);
        Ok(hex::encode(&digest[..4]))
    }

    /// Stores two copies in the state directory. One that is up to date is not written again.
    pub fn remember(&self, state: &Path) -> Result<()> {
        let stored = Stored { credentials: self.clone(), checksum: Some(self.checksum()?) };
        let bytes = serde_json::to_vec(&stored)?;
        for path in COPIES.map(|copy| state.join(copy)) {
            if std::fs::read(&path).ok().as_ref() != Some(&bytes) {
                write_durably(&path, &bytes).context("cannot store the credentials")?;
            }
        }
        Ok(())
    }

    /// Reads a file that holds the answer of the credentials route.
    pub fn load(path: &Path) -> Result<Self> {
        let bytes =
            std::fs::read(path).with_context(|| format!("cannot read {}", path.display()))?;
        Self::parse(&bytes).with_context(|| {
            format!(
                "{} does not hold the answer of `POST …/nodes/{{node}}/credentials`",
                path.display()
            )
        })
    }

    /// Reads credentials from JSON. All of it is ASCII, so dropping the other bytes undoes a byte-order mark and the
    /// UTF-16 that PowerShell's `>` writes.
    fn parse(bytes: &[u8]) -> Result<Self> {
        let ascii: Vec<u8> =
            bytes.iter().copied().filter(|byte| (1..0x80).contains(byte)).collect();
        let credentials: Self = serde_json::from_slice(&ascii)?;
        credentials.node()?;
        Ok(credentials)
    }

    /// The node that they are for, as the topic prefix names it.
    pub fn node(&self) -> Result<NodeId> {
        NodeId::from_topic_prefix(&self.topic_prefix)
            .context("`topic_prefix` is not sw/<tenant>/<site>/<node>/")
    }

    /// The client id, user name and password for the broker.
    pub fn login(&self) -> Login {
        let Self { client_id, username, password, .. } = self.clone();
        Login { client_id, username, password }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_copy_with_a_changed_password_gives_way_to_its_spare() {
        let json = br#"{"client_id":"t.s.n","username":"t.s.n","password":"right","topic_prefix":"sw/t/s/n/"}"#;
        let state = tempfile::tempdir().unwrap();
        Credentials::parse(json).unwrap().remember(state.path()).unwrap();
        let first = state.path().join(COPIES[0]);
        std::fs::write(&first, std::fs::read_to_string(&first).unwrap().replace("right", "wrong"))
            .unwrap();
        assert_eq!(Credentials::remembered(state.path()).unwrap().password, "right");
    }

    #[test]
    fn a_file_saved_by_powershell_is_read() {
        let json =
            r#"{"client_id":"t.s.n","username":"t.s.n","password":"p","topic_prefix":"sw/t/s/n/"}"#;
        let utf16: Vec<u8> =
            format!("\u{feff}{json}\r\n").encode_utf16().flat_map(u16::to_le_bytes).collect();
        assert_eq!(Credentials::parse(&utf16).unwrap().node().unwrap().node, "n");
        assert!(Credentials::parse(br#"{"title":"Unauthorized"}"#).is_err());
    }
}
