use super::*;
use crate::Record;

const BOILER: &str = "app gate or; app boiler relay pin=1 failsafe_after=60.0; watch rooms boiler;
                      route cold.output@rooms gate.in1; route gate.out boiler.state";

fn burning() -> Rig {
    let mut rig = Rig::running(BOILER);
    rig.hear("cold.output@rooms", "gate.in1", true);
    rig.wait(10.0);
    assert_eq!(rig.switched(), [false, true]);
    rig
}

#[test]
fn the_stored_configuration_runs_before_any_network() {
    let mut rig = Rig::running("app b button pin=1; app s setpoint; route b.pressed s.plus event");
    rig.read("b.pressed", true);
    let hash = rig.report().hash;
    rig.reboot();
    rig.read("b.pressed", true);
    assert_eq!((rig.report().hash, rig.value("s.output")), (hash, 21.0.into()));
}

#[test]
fn a_relay_keeps_its_level_through_a_reboot() {
    let mut rig = burning();
    rig.reboot();
    rig.wait(4.0);
    rig.connect();
    rig.hear("cold.output@rooms", "gate.in1", true);
    rig.wait(10.0);
    assert_eq!(rig.switched(), NEVER);
}

#[test]
fn a_restored_level_lasts_five_seconds_when_nothing_is_heard() {
    let mut rig = burning();
    rig.reboot();
    rig.wait(4.999);
    assert_eq!(rig.switched(), NEVER);
    rig.wait(0.001);
    assert_eq!(rig.switched(), [false]);
}

#[test]
fn nothing_is_routed_before_a_sensors_first_reading() {
    let mut rig = Rig::running(
        "app t ds18b20 pin=1; app c comparator setpoint=21.0; route t.temp c.input;
         route c.output boiler.state@cellar",
    );
    rig.wait(1.0);
    rig.read("t.temp", 19.0);
    assert_eq!(rig.exported(), [true.into()]);
}

#[test]
fn silence_upstream_brings_the_failsafe_level_until_it_ends() {
    let mut rig = burning();
    let alive = Peer::Alive { from: "rooms".into() };
    rig.send("in/_node", &alive);
    rig.wait(59.0);
    assert_eq!(rig.switched(), NEVER);
    rig.wait(1.0);
    assert_eq!((rig.switched(), rig.report().faults[0].kind), (vec![false], FaultKind::Failsafe));

    // A reboot must not start the wait afresh.
    rig.wait(5.0);
    rig.reboot();
    rig.connect();
    rig.hear("cold.output@rooms", "gate.in1", true);
    rig.wait(30.0);
    assert_eq!(rig.switched(), NEVER);

    rig.send("in/_node", &alive);
    rig.wait(1.0);
    assert_eq!((rig.switched(), rig.report().faults), (vec![true], vec![]));
}

#[test]
fn flash_is_written_only_on_change_and_not_often() {
    let mut rig = Rig::running("app b button pin=1; app s setpoint; route b.pressed s.plus event");
    let before = rig.node.storage().writes;
    for _ in 0..100 {
        rig.read("b.pressed", true);
        rig.wait(0.1);
    }
    rig.wait(3600.0);
    assert_eq!(rig.node.storage().writes - before, 3);
    rig.reboot();
    assert_eq!(rig.value("s.output"), 70.0.into());
}

#[test]
fn damaged_storage_is_reported_and_a_deployment_mends_it() {
    let mut rig = burning();
    rig.node.storage().records.get_mut(&Record::Config).unwrap().truncate(20);
    rig.reboot();
    let report = rig.report();
    assert_eq!((report.hash, report.faults[0].kind), (ConfigHash::EMPTY, FaultKind::Storage));
    rig.connect();
    rig.deploy(BOILER);
    assert_eq!(rig.report().faults, []);
}

#[test]
fn a_value_that_changes_every_minute_is_not_written_every_minute() {
    let mut rig = Rig::running(
        "app b button pin=1; app t toggle; app k retain; route b.pressed t.in event; route t.out k.in",
    );
    for _ in 0..1440 {
        rig.read("b.pressed", true);
        rig.wait(60.0);
    }
    assert!((144..=350).contains(&rig.node.storage().writes), "{}", rig.node.storage().writes);
}
