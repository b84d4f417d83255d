use sitewright_protocol::Message;
use sitewright_runtime::Profile;

use super::*;

fn with_hysteresis(hysteresis: &str) -> String {
    HEATING.replace("hysteresis: 0.4", &format!("hysteresis: {hysteresis}"))
}

#[test]
fn a_converged_fleet_receives_no_commands() {
    let mut world = World::burning();
    world.declare(&HEATING.replace("block: or}", "block: or, with: {inputs: 2}}"));
    world.wait(3600);
    assert_eq!((&world.requests, world.reasons()), (&vec![], vec![]));
}

#[test]
fn a_wiped_node_gets_its_apps_and_inputs_back_in_one_batch() {
    let mut world = World::burning();
    world.wipe("rooms");
    world.wait(0);
    assert_eq!(
        (world.deployed_to(), world.port("cold2.setpoint")),
        (vec!["rooms".into()], 21.5.into())
    );
    world.read("temp1.temp", 19.0);
    world.wait(60);
    assert_eq!(world.switched("cellar", "boiler"), NEVER);
}

#[test]
fn a_reboot_is_counted_and_needs_no_deployment_and_a_reconnect_is_neither() {
    let mut world = World::burning();
    world.reboot("cellar");
    world.wait(1);
    world.set_online("cellar", false);
    world.wait(1);
    assert_eq!(world.reasons(), ["cellar: the node is offline"]);
    world.set_online("cellar", true);
    world.restart_server();
    world.wait(60);
    assert_eq!(world.planner().node("cellar").unwrap().boots.count, 2);
    assert_eq!((world.deployed_to(), world.switched("cellar", "boiler")), (vec![], vec![]));
}

#[test]
fn a_silent_node_is_asked_and_then_shown_offline() {
    let mut world = World::burning();
    world.set_faults(LOST);
    world.wait(90);
    assert_eq!(world.requests.len(), 3 * 3);
    assert_eq!(world.reasons().iter().filter(|reason| reason.ends_with("offline")).count(), 3);
    world.set_faults(Faults::default());
    world.wait(60);
    assert_eq!(world.reasons(), [""; 0]);
}

#[test]
fn every_attempt_ends_and_a_newer_revision_supersedes_it() {
    let mut world = World::burning();
    world.set_faults(LOST);
    world.declare(&with_hysteresis("1"));
    world.wait(11);
    assert_eq!(world.reasons(), ["rooms: the node did not answer (2 attempts)"]);
    world.set_faults(Faults::default());
    world.declare(&with_hysteresis("2"));
    world.wait(0);
    assert_eq!(world.reasons(), [""; 0]);
}

#[test]
fn retries_are_bounded_and_the_refusal_is_shown() {
    let mut world = World::burning();
    world.node("rooms").unwrap().hardware().unsupported.insert("comparator".into());
    world.declare(&with_hysteresis("1"));
    world.wait(300);
    assert_eq!(world.deployed_to().len(), 5);
    let reason =
        "rooms: the node refused the deployment: app `cold1`: there is no driver (5 attempts)";
    assert_eq!(world.reasons(), [reason]);
    world.node("rooms").unwrap().hardware().unsupported.clear();
    world.wait(300);
    assert_eq!((world.deployed_to().len(), world.reasons()), (1, vec![]));
}

#[test]
fn a_deployment_that_crashes_its_node_ends_and_does_not_block_the_next() {
    let mut world = World::burning();
    world.fragile = Some("rooms".into());
    world.declare(&with_hysteresis("1"));
    world.wait(300);
    assert_eq!(world.reasons(), ["rooms: the node rebooted during the deployment (5 attempts)"]);
    world.fragile = None;
    world.declare(&with_hysteresis("2"));
    world.wait(0);
    assert_eq!(world.reasons(), [""; 0]);
}

#[test]
fn status_comes_from_what_runs() {
    let mut world = World::burning();
    world.node("cellar").unwrap().hardware().broken.insert("boiler".into());
    world.reboot("cellar");
    world.wait(5);
    assert_eq!(world.reasons(), ["cellar: `boiler` did not start: the device does not answer"]);
    world.node("cellar").unwrap().hardware().broken.clear();
    world.wait(10);
    assert_eq!((world.reasons(), world.deployed_to()), (vec![], vec![]));
}

#[test]
fn a_disabled_app_stays_stopped_while_others_change() {
    let mut world = World::burning();
    let stopped = |manifest: &str| manifest.replace("cooler: {", "cooler: {enabled: false, ");
    world.declare(&stopped(HEATING));
    world.wait(1);
    world.declare(&stopped(&HEATING.replace("pin: 2", "pin: 9")));
    world.reboot("hall");
    world.wait(10);
    assert!(!world.node("hall").unwrap().hardware().devices.contains_key("cooler"));
    assert_eq!((world.port("target.output"), world.reasons()), (21.5.into(), vec![]));
}

fn shrink_buffer(world: &mut World, buffer: u32) {
    let profile = Profile { buffer, ..world.node("hall").unwrap().profile().clone() };
    world.install(profile, Default::default());
    world.wait(1);
}

#[test]
fn a_configuration_larger_than_the_buffer_travels_in_chunks() {
    let mut world = World::burning();
    shrink_buffer(&mut world, 512);
    assert!(world.requests.len() > 3);
    assert!(world.requests.iter().all(|(_, request)| request.encode().len() <= 512));
    assert_eq!(world.reasons(), [""; 0]);
}

#[test]
fn a_command_that_fits_no_chunk_is_named() {
    let mut world = World::burning();
    shrink_buffer(&mut world, 280);
    assert!(
        world.reasons()[0].starts_with("hall: `activate panel as display"),
        "{:?}",
        world.reasons()
    );
    assert_eq!(world.deployed_to(), [""; 0]);
}

#[test]
fn a_node_that_missed_an_edit_and_a_restart_of_the_server_gets_only_the_difference() {
    let mut world = World::burning();
    world.set_online("rooms", false);
    world.declare(&with_hysteresis("0.6"));
    world.restart_server();
    world.set_online("rooms", true);
    world.wait(1);
    let Some((_, Request::Batch(batch))) = world.requests.last() else {
        panic!("{:?}", world.requests)
    };
    assert_eq!((batch.commands.len(), world.reasons()), (2, vec![]));
    assert_eq!(world.switched("cellar", "boiler"), NEVER);
}

#[test]
fn a_restored_database_takes_charge_of_nodes_that_are_ahead() {
    let mut world = World::burning();
    for hysteresis in ["1", "2", "3"] {
        world.declare(&with_hysteresis(hysteresis));
        world.wait(1);
    }
    world.set_online("rooms", false);
    world.declare(HEATING);
    world.rewind_generation();
    world.set_online("rooms", true);
    world.wait(1);
    assert_eq!(world.reasons(), [""; 0]);
    assert!(world.planner().generation() > 4);
}

#[test]
fn a_delayed_batch_cannot_undo_a_reverted_edit() {
    for seed in 0..20 {
        let mut world = World::new(seed);
        world.declare(HEATING);
        world.wait(1);
        world.set_faults(Faults { delay: Duration::from_secs(3), ..Faults::default() });
        world.declare(&with_hysteresis("9"));
        world.declare(HEATING);
        while !world.reasons().is_empty() {
            world.run_for(Duration::from_millis(1));
        }
        let converged = world.node("rooms").unwrap().config().clone();
        for _ in 0..500 {
            world.run_for(Duration::from_millis(10));
            assert_eq!(world.node("rooms").unwrap().config(), &converged, "seed {seed}");
        }
    }
}

#[test]
fn a_node_that_leaves_the_manifest_stops_its_apps_first() {
    let mut world = World::burning();
    let kept = HEATING.lines().filter(|line| !line.contains("cellar") && !line.contains("boiler."));
    world.declare(&kept.collect::<Vec<_>>().join("\n"));
    world.wait(0);
    let emptied =
        |(node, request): &(_, Request)| node == "cellar" && matches!(request, Request::Batch(_));
    assert!(world.requests.iter().any(emptied));
    assert!(world.node("cellar").is_none());
}
