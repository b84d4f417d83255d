//! With pdftotext, and with an SMTP server.

use std::process::Command;

use reqwest::Method;

use super::{free_port, python};
use crate::alerts::watched;
use crate::harness::{Process, Server, eventually};
use crate::history::with_both_nights;

#[tokio::test]
async fn a_pdf_has_the_reports_words_and_figures() {
    let server = Server::start().await;
    with_both_nights(&server).await;
    let answer = server
        .api
        .request(Method::GET, "sites/lab/report?from=2025-10-26&to=2025-10-26&format=pdf")
        .send()
        .await
        .unwrap();
    assert_eq!(answer.headers()["content-type"], "application/pdf");
    std::fs::write(server.path("report.pdf"), answer.bytes().await.unwrap()).unwrap();
    let read = Command::new("pdftotext")
        .arg("-layout")
        .arg(server.path("report.pdf"))
        .arg("-")
        .output()
        .unwrap();
    let text =
        String::from_utf8(read.stdout).unwrap().split_whitespace().collect::<Vec<_>>().join(" ");
    assert_eq!(String::from_utf8_lossy(&read.stderr), "");
    for expected in [
        "From 2025-10-26 00:00 CEST to 2025-10-27 00:00 CET, in Europe/Prague",
        "Холодильник, °C",
        "Čistá místnost -40.50 19.96 20.00 96.0 % 1440 60",
        "=1+1 – – – 0.0 % 0 0",
        "Page 1 of 1",
    ] {
        assert!(text.contains(expected), "{expected}: {text}");
    }
}

#[tokio::test]
async fn an_alert_and_its_end_are_mailed_though_the_mail_server_refuses_at_first() {
    let port = free_port().to_string();
    let inbox = Process::spawn(python("mail/server.py").arg(&port));
    inbox.word_after("ready").await;
    let server = Server::start_with(&[
        "--smtp-url",
        &format!("smtp://127.0.0.1:{port}"),
        "--mail-from",
        "Sitewright <alerts@example.com>",
    ])
    .await;
    let mut node = watched(&server, ", email: owner@example.com").await;
    for (reading, word) in [("9.5", "Alert"), ("2", "Resolved")] {
        node.process.type_line(&format!("probe.temp {reading}"));
        let mail = format!("owner@example.com | {word} at lab: Příliš teplo | t is 9.5, above 8.");
        eventually(&mail, async || inbox.stdout().contains(&mail)).await;
    }
    assert_eq!(inbox.stdout().matches("owner@").count(), 2);
}
