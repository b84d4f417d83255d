//! The nodes of earlier releases, which `.ci/run` builds from git history, with today's server.

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::harness::{HEATING, Heating, Node, Server, Tap};
use crate::removals::until_none_is_listed;

const STATUS: &str = "sites/heating/status";

fn released_programs() -> Vec<PathBuf> {
    let folder = std::env::var("SITEWRIGHT_RELEASED_NODES")
        .expect("SITEWRIGHT_RELEASED_NODES should name the folder that .ci/run builds them into");
    let releases = std::fs::read_dir(folder).unwrap();
    let programs =
        Vec::from_iter(releases.map(|it| it.unwrap().path().join("bin/sitewright-node")));
    assert!(!programs.is_empty());
    programs
}

/// The heating site, with the released `program` on the `old` nodes, goes through a site's life.
async fn lives_its_life(program: &Path, old: &[&str]) {
    let server = Server::start().await;
    server.api.put("sites/heating", HEATING).await.ok();
    let start = async |name: &str| {
        if !old.contains(&name) {
            return Node::start(&server, "heating", name).await;
        }
        let (program, tap) = (program.to_owned(), Tap::start(server.broker.clone()).await);
        Node::start_as(&server, "heating", name, tap, move || Command::new(&program)).await
    };
    let nodes = [start("rooms").await, start("hall").await, start("cellar").await];
    let mut site = Heating::light(server, nodes).await;
    let nodes = &site.server.api.get(STATUS).await.ok()["nodes"];
    assert_eq!(nodes["cellar"]["warnings"][0].is_string(), old.contains(&"cellar"), "{nodes}");

    site.server.restart().await;
    site.server.api.converged("heating").await;
    site.assert_boiler_ran_without_a_break().await;

    site.rooms.wipe();
    site.server.api.until(STATUS, "/nodes/rooms/boots", 2).await;
    site.server.api.converged("heating").await;
    // This is cold only for the raised setpoint, which lives on another node.
    site.rooms.process.type_line("temp1.temp 30\ntemp2.temp 21.2");
    site.cellar.until("boiler", "true").await;

    site.cellar.tap.unplug();
    site.server.api.delete("sites/heating").await.ok();
    site.cellar.tap.mend();
    site.cellar.until("boiler", "released").await;
    until_none_is_listed(&site.server.api).await;
}

#[tokio::test]
async fn released_nodes_converge_alone() {
    for program in released_programs() {
        lives_its_life(&program, &["rooms", "hall", "cellar"]).await;
    }
}

#[tokio::test]
async fn released_nodes_and_new_ones_converge_in_one_site_whichever_drives_the_boiler() {
    for program in released_programs() {
        lives_its_life(&program, &["rooms"]).await;
        lives_its_life(&program, &["hall", "cellar"]).await;
    }
}
