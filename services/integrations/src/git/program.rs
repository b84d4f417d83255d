//! Running `git` with none of the server's settings, towards one checked address, within limits.

use std::io::Write;
use std::net::IpAddr;
use std::os::unix::fs::OpenOptionsExt;
use std::process::Stdio;
use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use rustix::process::{Pid, Signal, kill_process_group};
use tempfile::TempDir;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWriteExt};
use tokio::process::Command;
use tokio::time::{Instant, timeout_at};
use url::Host;

use super::remote::Protocol;
use super::{GitError, Login, Policy, Remote, Result, one_line, refuse};
use crate::targets;

/// The time limit for all that one session does.
const TIME: Duration = Duration::from_secs(60);
const MAX_PACK_MIB: u64 = 64;
const MAX_MEMORY_MIB: u64 = 1024;
const MAX_OUTPUT: u64 = 48 << 20;
const MAX_STDERR: u64 = 64 << 10;
const SYSTEM_AUTHORITIES: &str = "/etc/ssl/certs";
const KNOWN_HOSTS: &str = "known_hosts";

/// Runs `git` in a temporary home directory.
pub struct Git {
    home: TempDir,
    /// Git's configuration. It is passed in the environment, where other users of the machine cannot read it.
    settings: Vec<(&'static str, String)>,
    protocol: Protocol,
    deadline: Instant,
}

/// Ends git and its helpers, also when the future that waits for them is dropped.
struct ProcessGroup(Option<Pid>);

impl Drop for ProcessGroup {
    fn drop(&mut self) {
        _ = self.0.map(|leader| kill_process_group(leader, Signal::KILL));
    }
}

fn local_fault(error: std::io::Error) -> GitError {
    GitError(format!("the server cannot run git: {}", error.kind()))
}

impl Git {
    /// Sets up the home directory and the credentials. Unless private targets are allowed, it pins the remote's name to
    /// a public address.
    pub async fn prepare(
        remote: &Remote,
        login: &Login,
        known_hosts: Option<&str>,
        policy: &Policy,
    ) -> Result<Self> {
        let settings = [
            // One pack, so that the limit on a file's size is a limit on the whole.
            ("fetch.unpackLimit", "1"),
            ("pack.threads", "1"),
            ("maintenance.auto", "false"),
            ("http.followRedirects", "false"),
        ];
        let mut git = Self {
            home: tempfile::tempdir().map_err(local_fault)?,
            settings: settings.map(|(key, value)| (key, value.into())).into(),
            protocol: remote.protocol,
            deadline: Instant::now() + TIME,
        };
        let pinned = match &remote.server {
            Some((Host::Domain(name), port)) if !policy.allow_private => {
                Some((name, port, targets::resolve_public(name).await.map_err(GitError)?[0].ip()))
            }
            _ => None,
        };
        if let Some((name, port, address)) = pinned {
            let address =
                if address.is_ipv6() { format!("[{address}]") } else { address.to_string() };
            git.settings.push(("http.curloptResolve", format!("{name}:{port}:{address}")));
        }
        if let Some(file) = policy.ca_file.as_ref().and_then(|file| std::path::absolute(file).ok())
        {
            git.settings.extend([
                ("http.sslCAInfo", file.display().to_string()),
                ("http.sslCAPath", SYSTEM_AUTHORITIES.into()),
            ]);
        }
        match login {
            Login::None => {}
            Login::Token { username, token } => {
                let pair =
                    format!("{}:{}", username.as_deref().unwrap_or("x-access-token"), token.trim());
                git.settings.push((
                    "http.extraHeader",
                    format!("Authorization: Basic {}", STANDARD.encode(pair)),
                ));
            }
            Login::SshKey(key) => {
                let pinned = pinned.map(|(name, _, address)| (name.as_str(), address));
                git.prepare_ssh(key, known_hosts, pinned).map_err(local_fault)?
            }
        }
        Ok(git)
    }

    fn prepare_ssh(
        &mut self,
        key: &str,
        known_hosts: Option<&str>,
        pinned: Option<(&str, IpAddr)>,
    ) -> std::io::Result<()> {
        let checking = if known_hosts.is_some() { "yes" } else { "accept-new" };
        let mut config = format!(
            "BatchMode yes\nIdentitiesOnly yes\nIdentityAgent none\nIdentityFile key\nPreferredAuthentications publickey\n\
             GlobalKnownHostsFile none\nUserKnownHostsFile {KNOWN_HOSTS}\nStrictHostKeyChecking {checking}\nLogLevel ERROR\n"
        );
        config.extend(
            pinned.map(|(name, address)| format!("HostName {address}\nHostKeyAlias {name}\n")),
        );
        // ssh refuses a key with a form's line ends, or without the last one.
        let key = format!("{}\n", key.trim().replace('\r', ""));
        for (name, content) in [
            ("ssh_config", config.as_str()),
            ("key", &key),
            (KNOWN_HOSTS, known_hosts.unwrap_or_default()),
        ] {
            let mut options = std::fs::OpenOptions::new();
            options.create_new(true).write(true).mode(0o600);
            options.open(self.home.path().join(name))?.write_all(content.as_bytes())?;
        }
        self.settings.extend([
            ("core.sshCommand", "ssh -F ssh_config".into()),
            ("ssh.variant", "ssh".into()),
        ]);
        Ok(())
    }

    /// The content of the session's `known_hosts` file, unless it is empty.
    pub fn known_hosts(&self) -> Option<String> {
        std::fs::read_to_string(self.home.path().join(KNOWN_HOSTS))
            .ok()
            .filter(|keys| !keys.is_empty())
    }

    fn command(&self, arguments: &[&str]) -> Command {
        // `-f` counts blocks of 512 bytes, and `-d` KiB.
        let limited = format!(
            "ulimit -f {} && ulimit -d {} && exec git \"$@\"",
            MAX_PACK_MIB << 11,
            MAX_MEMORY_MIB << 10
        );
        let mut command = Command::new("/bin/sh");
        command.args(["-c", &limited, "git"]).args(arguments).current_dir(&self.home).env_clear();
        command
            .env("PATH", std::env::var_os("PATH").unwrap_or("/usr/local/bin:/usr/bin:/bin".into()));
        command.env("HOME", self.home.path()).envs([
            ("GIT_DIR", "repository"),
            ("GIT_CONFIG_NOSYSTEM", "1"),
            ("GIT_TERMINAL_PROMPT", "0"),
            ("GIT_LITERAL_PATHSPECS", "1"),
            ("GIT_ALLOW_PROTOCOL", self.protocol.name()),
            ("GIT_CONFIG_COUNT", &self.settings.len().to_string()),
        ]);
        for (index, (key, value)) in self.settings.iter().enumerate() {
            command
                .env(format!("GIT_CONFIG_KEY_{index}"), key)
                .env(format!("GIT_CONFIG_VALUE_{index}"), value);
        }
        command
            .process_group(0)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        command
    }

    /// Runs one git command with `input`, and gives what it prints.
    pub async fn run(&self, arguments: &[&str], input: &[u8]) -> Result<Vec<u8>> {
        let mut child = self.command(arguments).spawn().map_err(local_fault)?;
        let mut group = ProcessGroup(child.id().and_then(|id| Pid::from_raw(id.try_into().ok()?)));
        let (stdin, stdout, stderr) =
            (child.stdin.take(), child.stdout.take(), child.stderr.take());
        let talk = async {
            let write = async {
                // If it stops reading, its exit status says why.
                _ = stdin?.write_all(input).await;
                Some(())
            };
            let (_, output, error_output) =
                tokio::join!(write, read(stdout, MAX_OUTPUT), read(stderr, MAX_STDERR));
            (child.wait().await, output, error_output)
        };
        let Ok((status, output, error_output)) = timeout_at(self.deadline, talk).await else {
            return refuse(format!(
                "the remote did not deliver within the limit of {} s",
                TIME.as_secs()
            ));
        };
        group.0 = None;
        match status.map_err(local_fault)? {
            _ if output.len() as u64 == MAX_OUTPUT => {
                refuse("the remote lists too many branches or files")
            }
            status if status.success() => Ok(output),
            status if status.code() == Some(127) => refuse("git is not installed on the server"),
            _ => refuse(self.explain(&String::from_utf8_lossy(&error_output))),
        }
    }

    fn explain(&self, error_output: &str) -> String {
        let says = |phrases: &[&str]| phrases.iter().any(|phrase| error_output.contains(phrase));
        if says(&["Host key verification failed"]) {
            "the SSH server's key is not the known one; if it was replaced, save the repository's settings again".into()
        } else if says(&[
            "could not read Username",
            "Authentication failed",
            "Permission denied (publickey",
        ]) {
            "the remote refused the credentials, or needs some".into()
        } else if says(&["signal 25", "File too large", "invalid index-pack output"]) {
            format!("the commit is damaged, or larger than the limit of {MAX_PACK_MIB} MiB")
        } else {
            let home = self.home.path().to_string_lossy();
            one_line(
                &error_output
                    .replace(&*home, "")
                    .split("\n\n")
                    .next()
                    .unwrap_or_default()
                    .replace("fatal: ", ""),
                300,
            )
        }
    }
}

/// Reads up to `limit` bytes. The pipe then closes, which ends the writer.
async fn read(pipe: Option<impl AsyncRead + Unpin>, limit: u64) -> Vec<u8> {
    let mut bytes = Vec::new();
    if let Some(pipe) = pipe {
        _ = pipe.take(limit).read_to_end(&mut bytes).await;
    }
    bytes
}
