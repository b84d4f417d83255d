use super::*;

fn moved(apps: &[&str], to: &str) -> String {
    apps.iter().fold(HEATING.to_owned(), |manifest, app| {
        manifest.replace(&format!("{app}: {{node: rooms"), &format!("{app}: {{node: {to}"))
    })
}

#[track_caller]
fn assert_undisturbed(world: &mut World) {
    assert_eq!(world.reasons(), [""; 0]);
    assert_eq!(world.switched("cellar", "boiler"), NEVER);
    assert_eq!(
        (world.port("target.output"), world.port("cold1.output")),
        (21.5.into(), true.into())
    );
}

#[test]
fn a_moved_app_starts_then_routes_switch_then_it_stops() {
    let mut world = World::burning();
    world.declare(&moved(&["demand"], "hall"));
    world.wait(5);
    assert_eq!(world.deployed_to(), ["hall", "rooms", "cellar", "rooms"]);
    assert_undisturbed(&mut world);
    world.read("temp1.temp", 25.0);
    assert_eq!(world.switched("cellar", "boiler"), [false]);
}

#[test]
fn no_move_flicks_the_boiler_on_a_bad_network_or_across_a_restart_of_the_server() {
    for seed in seeds() {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut world = World::burning();
        world.set_faults(Faults {
            loss: 0.1 + rng.f64() / 10.0,
            repeat: 0.2,
            delay: Duration::from_millis(rng.u64(1..3000)),
        });
        for _ in 0..3 {
            let apps: &[&str] = if rng.bool() { &["demand"] } else { &["demand", "cold2"] };
            world.declare(&moved(apps, rng.choice(["hall", "cellar", "rooms"]).unwrap()));
            world.run_for(Duration::from_millis(rng.u64(..8000)));
            if rng.bool() {
                world.restart_server();
            }
            world.wait(120);
        }
        world.set_faults(Faults::default());
        world.wait(400);
        println!("seed {seed}");
        assert_undisturbed(&mut world);
    }
}

#[test]
fn the_old_copy_stays_in_charge_while_the_new_node_is_away() {
    let mut world = World::burning();
    world
        .declare(&moved(&["demand"], "attic").replace("nodes:", "nodes:\n  attic: {platform: pi}"));
    world.set_online("attic", false);
    world.wait(3600);
    assert!(
        world.reasons().contains(
            &"rooms: waiting for `demand` to start on `attic` and hear its inputs".into()
        )
    );
    world.read("temp1.temp", 25.0);
    world.read("temp1.temp", 19.0);
    assert_eq!(world.switched("cellar", "boiler"), [false, true]);
    world.set_online("attic", true);
    world.wait(5);
    assert_undisturbed(&mut world);
}

#[test]
fn a_dead_node_does_not_hold_up_the_move_away_from_it() {
    let mut world = World::burning();
    world.set_online("rooms", false);
    world.declare(&moved(&["demand", "cold1", "cold2", "temp1", "temp2"], "cellar"));
    world.wait(10);
    assert_eq!(world.reasons(), ["rooms: the node is offline"]);
}

#[test]
fn the_failsafe_follows_the_thermometers_through_a_node_in_between() {
    let mut world = World::burning();
    world.declare(&moved(&["demand"], "hall"));
    world.wait(60);
    world.set_online("rooms", false);
    world.wait(265);
    assert_eq!(world.switched("cellar", "boiler"), NEVER);
    world.wait(35);
    assert_eq!(world.switched("cellar", "boiler"), [false]);
    world.set_online("rooms", true);
    world.wait(1);
    assert_eq!(world.switched("cellar", "boiler"), [true]);
}

/// `demand` is on its way to a node that does not show up.
fn pending_move(edit: impl Fn(String) -> String) -> World {
    let mut world = World::burning();
    let manifest = moved(&["demand"], "attic").replace("nodes:", "nodes:\n  attic: {platform: pi}");
    world.declare(&manifest);
    world.set_online("attic", false);
    world.wait(10);
    world.declare(&edit(manifest));
    world.wait(10);
    world
}

#[test]
fn a_pending_move_does_not_leave_the_boiler_on_when_its_old_node_is_wiped() {
    let mut world = pending_move(|manifest| manifest);
    world.wipe("rooms");
    world.wait(10);
    world.read("temp1.temp", 25.0);
    world.wait(400);
    assert_eq!(world.port("boiler.output"), false.into());
}

#[test]
fn disabling_a_source_takes_effect_while_a_move_is_pending() {
    let mut world =
        pending_move(|it| it.replace("cold1: {node: rooms", "cold1: {enabled: false, node: rooms"));
    assert_eq!(world.switched("cellar", "boiler"), [false]);
}

#[test]
fn a_pending_move_does_not_hold_up_another() {
    let mut world = pending_move(|it| it.replace("target: {node: hall", "target: {node: cellar"));
    assert!(!world.node("hall").unwrap().config().apps.contains_key("target"));
}

#[test]
fn a_failsafe_holds_through_a_reboot_and_ends_without_a_pulse() {
    let mut world = World::burning();
    world.declare(&moved(&["demand"], "hall"));
    world.wait(60);
    world.set_online("rooms", false);
    world.wait(400);
    world.reboot("cellar");
    world.read("temp1.temp", 25.0);
    world.wait(60);
    world.set_online("rooms", true);
    world.wait(60);
    assert_eq!(world.switched("cellar", "boiler"), [false]);
}
