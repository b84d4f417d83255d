//! Against real git remotes: git's own HTTP backend behind TLS, and OpenSSH.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::Arc;

use aws_lc_rs::hmac;
use axum::body::Bytes;
use axum::http::{HeaderMap, Method, StatusCode, Uri};
use base64::Engine;
use serde_json::{Value, json};
use tempfile::TempDir;
use tokio_util::sync::{CancellationToken, DropGuard};

use super::free_port;
use crate::harness::{Api, HEATING, Heating, Process, Reply, Server, Tap, eventually, run};
use crate::rollouts::{flat, power, template};

const SCENARIO: &str = include_str!("../../../../../examples/heating.test.yaml");
const TOKEN: &str = "a-token-of-the-forge";
const PRIVATE: &[&str] = &["--allow-private-targets"];

/// A bare repository, and a work tree that pushes to it.
pub struct Forge(TempDir);

impl Forge {
    pub fn new() -> Self {
        let forge = Self(tempfile::tempdir().unwrap());
        std::fs::create_dir_all(forge.path("work/sites")).unwrap();
        forge.git(&["init", "--bare", "../remote.git"]);
        forge.git(&["init"]);
        forge
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn git(&self, arguments: &[&str]) -> String {
        let mut git = Command::new("git");
        git.env("GIT_CONFIG_GLOBAL", "/dev/null").args([
            "-c",
            "user.name=test",
            "-c",
            "user.email=test@example.com",
        ]);
        run(git.current_dir(self.path("work")).args(arguments))
    }

    /// Makes the folder exactly `files`. Every push is forced, and shares no history with the last.
    pub fn push(&self, files: &[(&str, &str)]) -> String {
        std::fs::remove_dir_all(self.path("work/sites")).unwrap();
        std::fs::create_dir(self.path("work/sites")).unwrap();
        files.iter().for_each(|(name, text)| {
            std::fs::write(self.path("work/sites").join(name), text).unwrap()
        });
        self.push_tree()
    }

    fn push_tree(&self) -> String {
        self.git(&["add", "--all"]);
        let commit =
            self.git(&["commit-tree", "-m", "Change the sites", &self.git(&["write-tree"])]);
        self.git(&["push", "--force", "../remote.git", &format!("{commit}:refs/heads/main")]);
        commit
    }

    pub fn settings(&self, more: Value) -> Value {
        let mut settings = json!({"name": "repo", "url": self.path("remote.git"), "path": "sites", "poll_every": "1h"});
        settings.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
        settings
    }

    /// Gives the URL, and writes the certificate to `authority`.
    async fn serve_https(&self, authority: &Path) -> (String, DropGuard) {
        let identity = rcgen::generate_simple_self_signed(["127.0.0.1".into()]).unwrap();
        std::fs::write(authority, identity.cert.pem()).unwrap();
        let key = identity.signing_key.serialize_der().try_into().unwrap();
        let tls = rustls::ServerConfig::builder_with_provider(Arc::new(
            rustls::crypto::aws_lc_rs::default_provider(),
        ));
        let tls = tls.with_safe_default_protocol_versions().unwrap().with_no_client_auth();
        let tls = tls.with_single_cert(vec![identity.cert.der().clone()], key).unwrap();
        let root = self.path("");
        let handler = async move |method, uri, headers, body| {
            tokio::task::spawn_blocking(move || http_backend(&root, &method, &uri, &headers, &body))
                .await
                .unwrap()
        };
        let (listener, stop) =
            (tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap(), CancellationToken::new());
        let url = format!("https://{}/remote.git", listener.local_addr().unwrap());
        tokio::spawn(sitewright_api::serve(
            listener,
            axum::Router::new().fallback(handler),
            Some(tls),
            stop.clone(),
        ));
        (url, stop.drop_guard())
    }

    fn new_key(&self, name: &str) -> String {
        run(Command::new("ssh-keygen")
            .args(["-q", "-t", "ed25519", "-N", "", "-f"])
            .arg(self.path(name)));
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// It admits the key `client`, to this repository and nothing else.
    async fn serve_ssh(&self, port: u16, host_key: &str) -> Process {
        self.new_key(host_key);
        let [host_key, client, remote] = [host_key, "client.pub", "remote.git"]
            .map(|name| self.path(name).display().to_string());
        let config = format!(
            "ListenAddress 127.0.0.1:{port}\nHostKey {host_key}\nAuthorizedKeysFile {client}\nStrictModes no\nPidFile none\n\
             PasswordAuthentication no\nKbdInteractiveAuthentication no\nDisableForwarding yes\nForceCommand git-upload-pack {remote}\n"
        );
        std::fs::write(self.path("sshd_config"), config).unwrap();
        let sshd = Process::spawn(
            Command::new("/usr/sbin/sshd").args(["-D", "-e", "-f"]).arg(self.path("sshd_config")),
        );
        eventually("sshd listened", async || sshd.stderr().contains("listening")).await;
        sshd
    }
}

fn http_backend(
    root: &Path,
    method: &Method,
    uri: &Uri,
    headers: &HeaderMap,
    body: &Bytes,
) -> (StatusCode, HeaderMap, Vec<u8>) {
    let header = |name: &str| headers.get(name).map_or("", |value| value.to_str().unwrap());
    let login = base64::engine::general_purpose::STANDARD.encode(format!("x-access-token:{TOKEN}"));
    if header("authorization") != format!("Basic {login}") {
        return (StatusCode::UNAUTHORIZED, HeaderMap::new(), Vec::new());
    }
    let mut backend = Command::new("git");
    backend.arg("http-backend").env("GIT_PROJECT_ROOT", root).envs([
        ("GIT_HTTP_EXPORT_ALL", "1"),
        ("REQUEST_METHOD", method.as_str()),
        ("PATH_INFO", uri.path()),
        ("QUERY_STRING", uri.query().unwrap_or_default()),
        ("CONTENT_TYPE", header("content-type")),
        ("GIT_PROTOCOL", header("git-protocol")),
    ]);
    let mut backend = backend.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    backend.stdin.take().unwrap().write_all(body).unwrap();
    let mut head = backend.wait_with_output().unwrap().stdout;
    let body = head.split_off(head.windows(4).position(|it| it == b"\r\n\r\n").unwrap() + 4);
    let fields = str::from_utf8(&head).unwrap().lines().filter_map(|line| line.split_once(": "));
    (
        StatusCode::OK,
        fields.map(|(name, value)| (name.parse().unwrap(), value.parse().unwrap())).collect(),
        body,
    )
}

/// Gives the error, or nothing.
async fn sync(api: &Api, state: &str) -> String {
    let status = api.post("repositories/repo/sync", "").await.ok()["status"].take();
    assert_eq!(status["state"], state, "{status}");
    status["error"].as_str().unwrap_or_default().into()
}

#[tokio::test]
async fn a_push_converges_the_nodes_and_a_broken_commit_a_failing_scenario_or_an_emptied_folder_changes_nothing()
 {
    let forge = Forge::new();
    let (url, https) = forge.serve_https(&forge.path("ca.pem")).await;
    let server =
        Server::start_with(&[PRIVATE[0], "--ca-file", forge.path("ca.pem").to_str().unwrap()])
            .await;
    let mut site = Heating::burning(server).await;
    let api = site.server.api.clone();
    forge.push(&[("heating.yaml", HEATING)]);
    let connected = api
        .post("repositories", forge.settings(json!({"url": url, "token": TOKEN, "prune": true})))
        .await
        .ok();
    sync(&api, "synced").await;

    let (hook, secret) = (
        connected["webhook_path"].as_str().unwrap(),
        connected["webhook_secret"].as_str().unwrap(),
    );
    let grown = HEATING.replace(
        "apps:",
        "apps:\n  pump: {node: cellar, block: relay, with: {pin: 18, state: true}}",
    );
    let commit = forge.push(&[("heating.yaml", &grown), ("heating.test.yaml", SCENARIO)]);
    let tag = hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, secret.as_bytes()), b"{}");
    let signature =
        tag.as_ref().iter().fold("sha256=".to_owned(), |hex, byte| format!("{hex}{byte:02x}"));
    let announce = |body| {
        Reply::to(
            api.with_token("")
                .request(Method::POST, hook)
                .header("X-Hub-Signature-256", &signature)
                .body(body),
        )
    };
    announce("{ }").await.refused(401, "not signed");
    announce("{}").await.ok();
    api.until("sites/heating/revisions", "/items/0/commit", commit).await;
    site.cellar.until("pump", "true").await;
    api.converged("heating").await;

    let (broken, inverted) =
        (HEATING.replace("block: or", "block: ro"), HEATING.replace("block: or", "block: and"));
    let extra = "apiVersion: sitewright/v1\nkind: Site\nname: extra";
    for (files, error) in [
        (
            &[("extra.yaml", extra), ("heating.yaml", &broken)][..],
            "sites/heating.yaml:17:32: unknown block `ro`",
        ),
        (
            &[("extra.yaml", extra), ("heating.yaml", "")],
            "sites/heating.yaml:1:1: the file is empty",
        ),
        (
            &[("heating.yaml", &inverted), ("heating.test.yaml", SCENARIO)],
            "sites/heating.test.yaml:",
        ),
        (&[], "holds no site"),
    ] {
        forge.push(files);
        let found = sync(&api, "refused").await;
        assert!(found.contains(error), "{found}");
    }
    drop(https);
    sync(&api, "unreachable").await;
    assert_eq!(api.column("sites", "revision").await, [2]);
    site.assert_boiler_ran_without_a_break().await;

    let seen = [
        api.get("repositories").await.text,
        api.get("audit").await.text,
        site.server.database_dump(),
        site.server.process.stderr(),
    ];
    assert!(seen.iter().all(|text| !text.contains(TOKEN) && !text.contains(secret)));
}

#[tokio::test]
async fn a_site_in_git_refuses_edits_keeps_its_variables_and_is_pruned_only_on_request() {
    let (forge, server) = (Forge::new(), Server::start_with(PRIVATE).await);
    let (api, site) = (&server.api, |name| {
        format!(
            "apiVersion: sitewright/v1\nkind: Site\nname: {name}\nvariables: {{v: {{default: 1}}}}"
        )
    });
    forge.push(&[("a.yaml", &site("a")), ("b.yaml", &site("b")), ("c.yaml", &site("c"))]);
    api.post("repositories", forge.settings(json!({"poll_every": "5s"}))).await.ok();
    api.until("sites/a/status", "/revision", 1).await;
    api.put("sites/a", site("a")).await.refused(409, "remote.git, branch main, folder sites");
    api.put("sites/a/apps/x", "{}").await.refused(409, "kept in git");
    api.post("sites/a/rollback", json!({"revision": 1})).await.refused(409, "kept in git");
    api.delete("sites/a").await.refused(409, "kept in git");
    api.put("sites/a/variables/v", json!({"value": 2})).await.ok();

    forge.push(&[("a.yaml", &format!("# A remark.\n{}", site("a"))), ("b.yaml", &site("b"))]);
    api.until("sites", "/items/2/repository", Value::Null).await;
    api.put("repositories/repo", forge.settings(json!({"prune": true}))).await.ok();
    forge.push(&[("a.yaml", &site("a"))]);
    sync(api, "synced").await;
    assert_eq!(
        (api.column("sites", "name").await, api.column("sites", "revision").await),
        (vec![json!("a"), json!("c")], vec![json!(1); 2])
    );

    let printed = server
        .run(&format!("repository connect rival {}", forge.path("remote.git").display()), 1)
        .await;
    assert!(
        printed.contains("sites/a.yaml:3:7: error: `a` belongs to the repository `repo`"),
        "{printed}"
    );
    server.run("repository disconnect repo", 0).await;
    api.put("sites/a", site("a")).await.ok();
}

#[tokio::test]
async fn a_local_remote_needs_permission_and_links_submodules_and_bulk_are_refused() {
    let forge = Forge::new();
    Server::start()
        .await
        .api
        .post("repositories", forge.settings(json!({})))
        .await
        .refused(422, "--allow-private-targets");

    let server = Server::start_with(PRIVATE).await;
    let commit = forge.push(&[("heating.yaml", HEATING)]);
    std::fs::write(forge.path("outside.yaml"), HEATING).unwrap();
    std::os::unix::fs::symlink(forge.path("outside.yaml"), forge.path("work/sites/link.yaml"))
        .unwrap();
    forge.push_tree();
    server.api.post("repositories", forge.settings(json!({}))).await.ok();
    assert!(sync(&server.api, "refused").await.contains("sites/link.yaml is a symbolic link"));

    forge.push(&[]);
    std::fs::create_dir(forge.path("work/sites/more")).unwrap();
    forge.git(&["update-index", "--add", "--cacheinfo", &format!("160000,{commit},sites/more")]);
    forge.push_tree();
    assert!(sync(&server.api, "refused").await.contains("sites/more is a submodule"));

    let mut noise = vec![0; 65 << 20];
    aws_lc_rs::rand::fill(&mut noise).unwrap();
    std::fs::write(forge.path("work/noise"), noise).unwrap();
    forge.push_tree();
    let error = sync(&server.api, "unreachable").await;
    assert!(error.contains("limit of 64 MiB"), "{error}");
    assert!(server.api.column("sites", "name").await.is_empty());
}

#[tokio::test]
async fn over_ssh_the_key_signs_in_and_a_changed_host_key_is_refused() {
    let (forge, server, port) = (Forge::new(), Server::start_with(PRIVATE).await, free_port());
    let (api, key) = (&server.api, forge.new_key("client"));
    let sshd = forge.serve_ssh(port, "host").await;
    forge.push(&[("heating.yaml", HEATING)]);
    let url = format!("ssh://{}@127.0.0.1:{port}/remote.git", run(Command::new("id").arg("-un")));
    api.post(
        "repositories",
        forge.settings(json!({"url": url, "ssh_key": forge.new_key("stranger")})),
    )
    .await
    .ok();
    assert!(sync(api, "unreachable").await.contains("refused the credentials"));
    api.put(
        "repositories/repo",
        forge.settings(json!({"url": url, "ssh_key": key.trim().replace('\n', "\r\n")})),
    )
    .await
    .ok();
    sync(api, "synced").await;

    drop(sshd);
    let _other = forge.serve_ssh(port, "other-host").await;
    assert!(sync(api, "unreachable").await.contains("not the known one"));
}

#[tokio::test]
async fn a_commit_that_changes_a_template_goes_out_in_waves_and_a_later_one_supersedes_it() {
    let (forge, server) = (Forge::new(), Server::start_with(PRIVATE).await);
    let (api, tap) = (&server.api, Tap::start(server.broker.clone()).await);
    let push = |template: &str| {
        forge.push(&[
            ("flat.yaml", template),
            ("a.yaml", &flat("a", "flat", "x")),
            ("b.yaml", &flat("b", "flat", "x")),
        ])
    };
    push(&template(1, 10, ""));
    api.post("repositories", forge.settings(json!({"rollout": {"soak": "1h"}}))).await.ok();
    sync(api, "synced").await;
    let _nodes = [power(&server, &tap, "a").await, power(&server, &tap, "b").await];
    api.converged("a").await;
    api.converged("b").await;
    push(&template(1, 11, ""));
    assert!(
        sync(api, "refused")
            .await
            .starts_with("sites/flat.yaml:4:10: `flat@1` exists with other content")
    );

    push(&template(2, 20, r#"throw "no good""#));
    sync(api, "synced").await;
    api.until("repositories/repo", "/status/state", "refused").await;
    assert_eq!(api.column("sites", "revision").await, [3, 1]);

    api.converged("a").await;
    push(&template(3, 30, ""));
    sync(api, "synced").await;
    api.until("sites/a/values", "/values/level/value", 30).await;
    sync(api, "synced").await;
    assert_eq!(api.column("rollouts", "state").await, ["running", "rolled_back"]);

    let commit = push(&template(4, 40, ""));
    api.put("repositories/repo", forge.settings(json!({"rollout": {"soak": "1s"}}))).await.ok();
    api.until("sites/b/revisions", "/items/0/commit", commit).await;
    api.until("rollouts", "/items/0/state", "done").await;
    assert_eq!(api.column("sites", "revision").await, [6, 2]);
}

#[tokio::test]
async fn a_remote_that_hangs_does_not_hold_up_the_tenants_next_repository() {
    let (server, forge) = (Server::start_with(PRIVATE).await, Forge::new());
    let silent = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("https://{}/remote.git", silent.local_addr().unwrap());
    server.api.post("repositories", json!({"name": "hanging", "url": url})).await.ok();
    let _unanswered = silent.accept().await.unwrap();

    forge.push(&[("heating.yaml", HEATING)]);
    server.api.post("repositories", forge.settings(json!({}))).await.ok();
    server.api.until("sites", "/items/0/name", "heating").await;
    let hanging = server.api.get("repositories/hanging").await.ok();
    assert!(hanging["status"]["checked_at"].is_null(), "{hanging}");
}
