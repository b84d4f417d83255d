//! The API against its document and its guide.

use std::process::Command;

use crate::harness::{HEATING, Mock, Server, in_repository};

/// Runs a program beside the server, with the variables that a user would have set.
async fn succeed(server: &Server, command: &mut Command) {
    command
        .env("SITEWRIGHT_URL", &server.api.url)
        .env("SITEWRIGHT_TOKEN", &server.api.token)
        .env("PYTHONDONTWRITEBYTECODE", "1");
    let mut command = tokio::process::Command::from(std::mem::replace(command, Command::new("")));
    let output =
        command.current_dir(server.path("")).output().await.expect("the program is installed");
    let printed = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    assert!(output.status.success(), "{printed}");
}

#[tokio::test]
async fn schemathesis_finds_no_server_error_and_no_departure_from_the_document() {
    let (server, receiver) = (
        Server::start_with(&["--allow-private-targets", "--log", "warn"]).await,
        Mock::start().await,
    );
    server
        .api
        .put("sites/heating", format!("{HEATING}variables: {{limit: {{default: 1.0}}}}"))
        .await
        .ok();
    let folder = in_repository("services/sitewright/tests/contract");
    let mut command = Command::new("schemathesis");
    command
        .arg("--config-file")
        .arg(folder.join("schemathesis.toml"))
        .args(["run", &format!("{}/openapi.json", server.api.url)]);
    command
        .env("SCHEMATHESIS_HOOKS", folder.join("hooks.py"))
        .env("WEBHOOK_RECEIVER", &receiver.url);
    succeed(&server, &mut command).await;
    assert!(
        server.api.column("audit?limit=1000", "action").await.len() > 20,
        "it never got past the door"
    );
}

#[tokio::test]
async fn a_client_generated_from_the_document_applies_a_site() {
    let server = Server::start().await;
    let mut generate = Command::new("openapi-python-client");
    generate.args(["generate", "--meta", "none", "--output-path", "sitewright_client", "--url"]);
    succeed(&server, generate.arg(format!("{}/openapi.json", server.api.url))).await;
    let mut apply = Command::new("python3");
    succeed(
        &server,
        apply
            .env("PYTHONPATH", ".")
            .arg(in_repository("services/sitewright/tests/contract/apply_site.py")),
    )
    .await;
    assert_eq!(server.api.get("sites/porch").await.ok()["apps"]["lamp"]["block"], "relay");
}

#[tokio::test]
async fn every_call_in_the_guide_works() {
    let (server, receiver) =
        (Server::start_with(&["--allow-private-targets"]).await, Mock::start().await);
    let guide = std::fs::read_to_string(in_repository("docs/api.md")).unwrap();
    let script: String =
        guide.split("```sh\n").skip(1).filter_map(|rest| rest.split("```").next()).collect();
    assert!(script.matches("api ").count() > 10 && script.contains("https://example.com"));
    std::os::unix::fs::symlink(in_repository("examples"), server.path("examples")).unwrap();
    let script = script.replace("https://example.com", &receiver.url);
    succeed(&server, Command::new("bash").args(["-euxo", "pipefail", "-c", &script])).await;
}
