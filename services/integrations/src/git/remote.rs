//! A repository's URL, branch, folder and login. Only plain spellings pass, so that git, curl and ssh cannot read any
//! of them differently from this module.

use serde::{Deserialize, Serialize};
use url::{Host, Url};

use super::{GitError, Result, refuse};
use crate::targets::{self, NEEDS_PERMISSION};

const MAX_BYTES: usize = 1_000;

/// The transport by which git reaches a remote.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Protocol {
    Https,
    Ssh,
    Http,
    Git,
    File,
}

impl Protocol {
    /// The name as `GIT_ALLOW_PROTOCOL` spells it.
    pub fn name(self) -> &'static str {
        ["https", "ssh", "http", "git", "file"][self as usize]
    }
}

/// A repository's URL whose form has been checked.
#[derive(Clone, Debug)]
pub struct Remote {
    url: String,
    pub(super) protocol: Protocol,
    /// The host and port; `None` for a repository on the server's own disk.
    pub(super) server: Option<(Host, u16)>,
}

/// The credentials for a remote. They are secret, so the type has no `Debug`.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Login {
    #[default]
    None,
    Token {
        username: Option<String>,
        token: String,
    },
    SshKey(String),
}

/// One folder of one branch of a remote.
pub struct Source {
    pub remote: Remote,
    pub branch: String,
    pub path: String,
}

fn is_plain(text: &str, also: &str) -> bool {
    let is_allowed = |c: char| c.is_ascii_alphanumeric() || "._-".contains(c) || also.contains(c);
    !text.is_empty()
        && text.len() <= MAX_BYTES
        && !text.starts_with('-')
        && text.chars().all(is_allowed)
}

impl Remote {
    /// Parses a URL, the short form `USER@HOST:PATH` or an absolute path. It refuses credentials in a URL.
    pub fn parse(text: &str) -> Result<Self> {
        let malformed = || {
            GitError(
                "`url` must look like https://HOST/PATH, ssh://USER@HOST/PATH or USER@HOST:PATH"
                    .into(),
            )
        };
        let text = text.trim();
        if !is_plain(text, "/:@~%+[]") {
            return Err(malformed());
        }
        let full = match text.split_once(':') {
            _ if text.starts_with('/') => format!("file://{text}"),
            Some((_, rest)) if rest.starts_with("//") => text.into(),
            Some((login, path))
                if login.contains('@') && is_plain(login, "@") && is_plain(path, "/~") =>
            {
                format!("ssh://{login}/{}", path.trim_start_matches('/'))
            }
            _ => return Err(malformed()),
        };
        let url = Url::parse(&full).map_err(|_| malformed())?;
        let (protocol, usual_port) = match url.scheme() {
            "https" => (Protocol::Https, 443),
            "ssh" => (Protocol::Ssh, 22),
            "http" => (Protocol::Http, 80),
            "git" => (Protocol::Git, 9418),
            "file" if url.host().is_none() => {
                return Ok(Self { url: url.into(), protocol: Protocol::File, server: None });
            }
            _ => return Err(malformed()),
        };
        let has_user = !url.username().is_empty();
        if url.password().is_some() || has_user && protocol != Protocol::Ssh {
            return refuse("`url` must hold no credentials; give them as `token` and `username`");
        }
        // Git decodes an SSH URL before it looks for the host.
        if has_user && !is_plain(url.username(), "")
            || protocol != Protocol::Https && full.contains('%')
        {
            return Err(malformed());
        }
        let host = url
            .host_str()
            .filter(|host| is_plain(host, "[:]"))
            .and_then(|host| Host::parse(host).ok());
        let server = Some((host.ok_or_else(malformed)?, url.port().unwrap_or(usual_port)));
        // In the short form a path starts from the user's home, which the long form cannot say.
        Ok(Self { url: if full == text { url.into() } else { text.into() }, protocol, server })
    }

    pub fn url(&self) -> &str {
        &self.url
    }
}

impl Source {
    /// Checks the form of a URL, a branch and a folder's path, and normalises the path.
    pub fn new(url: &str, branch: &str, path: &str) -> Result<Self> {
        let is_branch = is_plain(branch, "/+@")
            && !branch.contains("..")
            && !branch.split('/').any(str::is_empty);
        if !is_branch {
            return refuse(
                "`branch` has letters, digits and `._-/+@`, and does not start with `-`",
            );
        }
        let levels: Vec<&str> =
            path.split('/').filter(|level| !matches!(*level, "" | ".")).collect();
        if path.len() > MAX_BYTES || path.contains(char::is_control) || levels.contains(&"..") {
            return refuse("`path` is a folder inside the repository, with no `..`");
        }
        Ok(Self { remote: Remote::parse(url)?, branch: branch.into(), path: levels.join("/") })
    }

    /// The folder as a path for git, which is `.` for the root.
    pub(super) fn folder(&self) -> &str {
        if self.path.is_empty() { "." } else { &self.path }
    }

    /// Checks, without the network, that the remote is allowed and that the login suits its protocol. A host's name is
    /// checked each time it is resolved.
    pub fn check(&self, login: &Login, allow_private: bool) -> Result<()> {
        let Remote { protocol, server, .. } = &self.remote;
        match (protocol, server) {
            _ if allow_private => {}
            (Protocol::Https | Protocol::Ssh, Some((host, _))) => {
                targets::check_host(host).map_err(GitError)?
            }
            _ => return refuse(format!("`url` is local or not encrypted; {NEEDS_PERMISSION}")),
        }
        match (login, protocol) {
            (Login::Token { .. }, Protocol::Https | Protocol::Http) => Ok(()),
            (Login::Token { .. }, _) => refuse("a `token` needs an https:// URL"),
            (Login::SshKey(key), Protocol::Ssh) if key.contains("PRIVATE KEY-----") => Ok(()),
            (Login::SshKey(_) | Login::None, Protocol::Ssh) => {
                refuse("an SSH URL needs `ssh_key`: a private key with no passphrase")
            }
            (Login::SshKey(_), _) => refuse("an `ssh_key` needs an SSH URL"),
            (Login::None, _) => Ok(()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// These only parse. Nothing is sent anywhere.
    fn verdict(url: &str, allow_private: bool) -> Result<()> {
        let source = Source::new(url, "main", "")?;
        let key = Login::SshKey("-----BEGIN OPENSSH PRIVATE KEY-----".into());
        source.check(
            &if source.remote.protocol == Protocol::Ssh { key } else { Login::None },
            allow_private,
        )
    }

    #[test]
    fn the_urls_that_forges_show_are_taken_as_they_are() {
        for url in [
            "https://example.com/a/b.git",
            "git@example.com:a/b.git",
            "ssh://git@example.com:2222/~a/b",
        ] {
            assert_eq!((verdict(url, false), Remote::parse(url).unwrap().url()), (Ok(()), url));
        }
    }

    #[test]
    fn local_private_and_plain_remotes_need_permission() {
        for url in [
            "/srv/git",
            "file:///srv/git",
            "http://example.com/a",
            "git://example.com/a",
            "https://localhost/a",
            "https://10.0.0.1/a",
            "ssh://git@2130706433/a",
            "git@0x7f.1:a",
            "ssh://git@[::1]/a",
        ] {
            assert!(
                verdict(url, false).unwrap_err().0.contains("--allow-private-targets"),
                "{url}"
            );
            assert_eq!(verdict(url, true), Ok(()), "{url}");
        }
    }

    #[test]
    fn options_helpers_and_tricky_spellings_never_pass() {
        for url in [
            "",
            "--upload-pack=x",
            "ext::sh",
            "fd::0",
            "../repo",
            "example.com:a",
            "ssh://-oProxyCommand/a",
            "ssh://-x@example.com/a",
            "git@-x:a",
            "git@example.com:-a",
            "ssh://a%40b@example.com/a",
            "https://example.com\\@10.0.0.1/",
            "https://me:secret@example.com/a",
            "https://example.com/a b",
            "ftp://example.com/a",
            "file://host/a",
        ] {
            assert!(verdict(url, true).is_err(), "{url}");
        }
        for (branch, path) in
            [("--all", ""), ("a:b", ""), ("*", ""), ("a..b", ""), ("", ""), ("main", "a/../..")]
        {
            assert!(Source::new("https://example.com/a", branch, path).is_err(), "{branch} {path}");
        }
    }
}
