//! With an SMTP server.

use super::{free_port, python};
use crate::alerts::watched;
use crate::harness::{Process, Server, eventually};
use crate::tls::certificates;

/// Raises an alert and ends it, on a server that mails to `url` and trusts the authority in `ca_file`.
async fn alert_by_mail(mode: &str, url: &str, ca_file: &str) -> (Server, Process) {
    let (port, files) = (free_port().to_string(), certificates());
    let inbox = Process::spawn(python("mail/server.py").args([&port, mode]).current_dir(&files));
    inbox.word_after("ready").await;
    let server = Server::start_with(&[
        &format!("--smtp-url={}", url.replace("PORT", &port)),
        "--mail-from=Sitewright <alerts@example.com>",
        &format!("--ca-file={}", files.path().join(ca_file).display()),
    ])
    .await;
    let mut node = watched(&server, ", email: owner@example.com").await;
    for (reading, is_firing) in [("9.5", true), ("2", false)] {
        node.process.type_line(&format!("probe.temp {reading}"));
        let firing = async || server.api.get("alerts?firing=true").await.text;
        eventually(reading, async || firing().await.contains("warm") == is_firing).await;
    }
    (server, inbox)
}

#[tokio::test]
async fn an_alert_and_its_end_are_mailed_though_the_mail_server_refuses_at_first() {
    let arrive_once = async |mode, url| {
        let (_server, inbox) = alert_by_mail(mode, url, "ca.pem").await;
        for word in ["Alert", "Resolved"] {
            let mail =
                format!("owner@example.com | {word} at lab: Příliš teplo | t is 9.5, above 8.");
            eventually(&format!("{mode}: {mail}"), async || inbox.stdout().contains(&mail)).await;
        }
        assert_eq!(inbox.stdout().matches("owner@").count(), 2, "{mode}");
    };
    tokio::join!(
        arrive_once("plain", "smtp://127.0.0.1:PORT"),
        arrive_once("starttls", "smtp://alerts:p%40ss@127.0.0.1:PORT?tls=required"),
        arrive_once("smtps", "smtps://alerts:p%40ss@127.0.0.1:PORT"),
    );
}

#[tokio::test]
async fn nothing_goes_to_a_mail_server_that_is_not_trusted_or_will_not_encrypt() {
    let is_withheld = async |mode, cause: &str| {
        let url = "smtp://alerts:p%40ss@127.0.0.1:PORT?tls=required";
        let (server, inbox) = alert_by_mail(mode, url, "other.pem").await;
        eventually(cause, async || server.process.stderr().contains(cause)).await;
        assert!(!inbox.stdout().contains("owner@") && !server.process.stderr().contains("p%40ss"));
    };
    tokio::join!(is_withheld("starttls", "certificate"), is_withheld("plain", "STARTTLS"));
}
