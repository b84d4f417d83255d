//! With pdftotext.

use std::process::Command;

use reqwest::Method;

use crate::harness::Server;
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
