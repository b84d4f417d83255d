//! TLS with a private certificate authority.

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};
use sitewright_link::{Broker, Connection, Trust};
use tempfile::TempDir;

use crate::harness::{Api, HEATING, Server, eventually};

fn authority(name: &str) -> CertifiedIssuer<'static, KeyPair> {
    let mut params = CertificateParams::default();
    params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    params.distinguished_name.push(DnType::CommonName, name);
    CertifiedIssuer::self_signed(params, KeyPair::generate().unwrap()).unwrap()
}

/// `cert.pem` and `key.pem` for loopback, their authority `ca.pem`, and an unrelated one, `other.pem`.
pub fn certificates() -> TempDir {
    let (directory, ours, key) =
        (tempfile::tempdir().unwrap(), authority("ours"), KeyPair::generate().unwrap());
    let certificate =
        CertificateParams::new(["127.0.0.1".into()]).unwrap().signed_by(&key, &ours).unwrap();
    for (file, content) in [
        ("ca.pem", ours.pem()),
        ("other.pem", authority("other").pem()),
        ("cert.pem", certificate.pem()),
        ("key.pem", key.serialize_pem()),
    ] {
        std::fs::write(directory.path().join(file), content).unwrap();
    }
    directory
}

pub async fn secure_server() -> Server {
    let directory = certificates();
    std::fs::write(directory.path().join("heating.yaml"), HEATING).unwrap();
    Server::start_in(directory, &["--tls-cert", "cert.pem", "--tls-key", "key.pem"]).await
}

#[tokio::test]
async fn commands_simulation_enrolment_and_node_all_work_over_tls() {
    let server = secure_server().await;
    assert!(server.api.url.starts_with("https://") && server.process.stdout().contains("mqtts://"));
    server.run("apply heating.yaml --ca-file ca.pem", 0).await;
    let _simulation =
        server.command(&["sim", "heating", "--node", "rooms,hall", "--ca-file", "ca.pem"]);
    let printed = server.run("enrol heating cellar --ca-file ca.pem", 0).await;
    let line = printed.lines().next().unwrap().strip_prefix("sitewright-node ").unwrap();
    let _cellar = server.node(&format!("{line} --ca-file ca.pem"));
    server.api.converged("heating").await;
}

#[tokio::test]
async fn a_renewed_certificate_is_served_on_both_ports_without_a_restart_once_its_key_is_there() {
    let mut server = secure_server().await;
    server.api.put("sites/heating", HEATING).await.ok();
    let login = Server::login(&server.api, "heating", "hall").await;
    let renewed = certificates();
    let renew = |file: &str| std::fs::copy(renewed.path().join(file), server.path(file)).unwrap();
    renew("cert.pem");
    eventually("the half-done renewal was noticed", async || {
        let mut client = server.command(&["status", "--ca-file", "ca.pem"]);
        client.exit_code().await;
        assert!(!client.stderr().contains("certificate"), "{}", client.stderr());
        server.process.stderr().contains("the earlier certificate stays in use")
    })
    .await;

    renew("key.pem");
    renew("ca.pem");
    let authority = std::fs::read(server.path("ca.pem")).unwrap();
    server.api.http = Api::client(Some(reqwest::Certificate::from_pem(&authority).unwrap()));
    let broker: Broker = format!("mqtts://{}", server.broker_address()).parse().unwrap();
    let broker = broker.trusting(&Trust::from_file(Some(&server.path("ca.pem"))).unwrap());
    eventually("the new certificate was served", async || {
        server.api.request(reqwest::Method::GET, "/healthz").send().await.is_ok()
            && Connection::open(&broker, &login, None, &[]).await.is_ok()
    })
    .await;
}

#[tokio::test]
async fn a_server_that_the_authority_did_not_sign_is_not_trusted() {
    let server = secure_server().await;
    server.api.put("sites/heating", HEATING).await.ok();
    let credentials = server.api.post("sites/heating/nodes/hall/credentials", "").await.ok();
    std::fs::write(server.path("hall.json"), credentials.to_string()).unwrap();
    for (trust, state) in [("", "a"), (" --ca-file other.pem", "b")] {
        assert!(server.run(&format!("status{trust}"), 1).await.contains("certificate"));
        let node = server.node(&format!("--credentials hall.json --state-dir {state}{trust}"));
        eventually("the node refused the broker", async || node.stderr().contains("certificate"))
            .await;
    }
    assert_eq!(server.api.get("sites/heating/status").await.ok()["nodes"]["hall"]["boots"], 0);
    assert!(
        server
            .run("serve --tls-cert other.pem --tls-key key.pem", 1)
            .await
            .contains("not a certificate and its key")
    );
}
