//! The commands on folders, as a pull request's workflow runs them.

use std::path::Path;

use serde_json::Value;

use crate::harness::Server;

#[tokio::test]
async fn a_folder_is_validated_tested_planned_in_markdown_and_applied() {
    let mut server = Server::start().await;
    let example = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../examples/flats");
    std::fs::create_dir_all(server.path("flats/sites")).unwrap();
    for file in [
        "flat.yaml",
        "flat.test.yaml",
        "sites/flat-1.yaml",
        "sites/flat-2.yaml",
        "sites/flat-3.yaml",
    ] {
        std::fs::copy(example.join(file), server.path("flats").join(file)).unwrap();
    }
    std::fs::write(server.path("flats/compose.yml"), "services: {}").unwrap();
    let file = server.path("flats/flat.yaml");
    let edit = |from: &str, to: &str| {
        std::fs::write(&file, std::fs::read_to_string(&file).unwrap().replace(from, to)).unwrap()
    };
    assert!(server.run("validate flats --markdown", 0).await.contains("### Valid: 5 files"));
    assert!(
        server.run("test flats --markdown", 0).await.contains("### Scenarios: 1 passed, 0 failed")
    );
    assert!(server.run("apply flats", 0).await.contains("flat-3: stored revision 1"));

    server.api = server.api.new_token("viewer", Value::Null).await;
    edit("hysteresis: 0.4", "hysteresis: 0.6");
    assert!(server.run("plan flats", 1).await.contains("`flat@1` exists with other content"));
    edit("version: 1", "version: 2");
    let plan = server.run("plan flats --markdown", 0).await;
    assert!(
        plan.contains("3 of 3 sites would change")
            && plan.contains("Changed: `flat-1`, `flat-2`, `flat-3`\n\n```text\nroom:"),
        "{plan}"
    );

    edit("block: and", "block: '```'");
    let faults = server.run("validate flats --markdown", 1).await;
    assert!(faults.contains("`````text\nflats/flat.yaml:23:"), "{faults}");
}
