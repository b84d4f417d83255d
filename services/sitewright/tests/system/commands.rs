//! The command line.

use serde_json::Value;

use crate::harness::{Api, HEATING, Process, Server};

#[track_caller]
fn assert_has(printed: String, expected: &str) {
    assert!(printed.contains(expected), "`{expected}` is not in:\n{printed}");
}

#[tokio::test]
async fn a_site_goes_from_file_to_simulated_nodes_and_back_a_revision() {
    let server = Server::start().await;
    std::fs::write(server.path("one.yaml"), HEATING).unwrap();
    std::fs::write(
        server.path("two.yaml"),
        HEATING.replace("initial: 21", "initial: 18") + "variables: {v: {default: 1}}",
    )
    .unwrap();

    assert_has(server.run("validate one.yaml", 0).await, "3 nodes, 10 apps");
    assert_has(server.run("plan one.yaml", 0).await, "cellar:\n  activate boiler as relay");
    assert_has(server.run("status", 0).await, "no sites yet");
    assert_has(
        server.run("apply one.yaml --wait --timeout 300ms", 1).await,
        "cellar: the node has never connected",
    );

    let mut simulation = server.command(&["sim", "heating"]);
    assert_has(server.run("apply two.yaml --wait", 0).await, "heating: converged");
    server.api.until("sites/heating/values", "/values/setpoint/value", 18.0).await;
    assert_has(server.run("set heating v -3", 0).await, "v = -3");
    assert_has(server.run("sim heating", 1).await, "--replace");
    assert_has(
        server.run("rollback heating 1 --wait", 0).await,
        "stored revision 3, with 1 command for 1 node",
    );
    assert_has(server.run("status heating", 0).await, "heating: revision 3, converged");
    let status: Value =
        serde_json::from_str(&server.run("status heating --json", 0).await).unwrap();
    assert_eq!(status["nodes"]["hall"]["boots"], 1);
    assert_eq!(simulation.terminate().await, Some(0));
}

#[tokio::test]
async fn refusals_exit_with_1_and_wrong_usage_with_2() {
    let server = Server::start().await;
    std::fs::write(server.path("bad.yaml"), HEATING.replace("block: or", "block: oor")).unwrap();
    let expected = "bad.yaml:17:32: error: unknown block `oor`
      demand: {node: rooms, block: oor}
                                   ^
    help: did you mean `or`?";
    assert_has(server.run("validate bad.yaml", 1).await, expected);
    assert_has(server.run("apply bad.yaml", 1).await, expected);
    assert_has(server.run("validate absent.yaml --json", 1).await, "cannot read the file");
    assert_has(server.run("status heating", 1).await, "there is no site `heating`");
    assert_has(server.run("status --token guess", 1).await, "the token is not valid");
    assert_has(server.run("serve --data-dir data", 1).await, "another process is using data");
    assert_has(server.run("status ../tokens", 2).await, "a name has");
    assert_has(server.run("rollback heating", 2).await, "<REVISION>");
}

#[tokio::test]
async fn in_the_demo_the_rooms_cool_and_the_boiler_warms_them() {
    let elsewhere = tempfile::tempdir().unwrap();
    let mut command = Process::ours("sitewright");
    let mut demo = Process::spawn(command.current_dir(&elsewhere).args([
        "demo",
        "--http",
        "127.0.0.1:0",
        "--mqtt",
        "127.0.0.1:0",
    ]));
    let api = Api::new(
        demo.word_after("SITEWRIGHT_URL=").await,
        demo.word_after("SITEWRIGHT_TOKEN=").await,
    );
    for site in ["heating", "valves", "lighting", "pumps", "greenhouse"] {
        api.converged(site).await;
    }
    for burning in [true, false] {
        api.until("sites/heating/values", "/values/burning/value", burning).await;
    }
    assert_eq!(demo.terminate().await, Some(0));
    assert_has(demo.stdout(), "°C");
}
