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
fn without_a_failsafe_a_restored_level_lasts_five_seconds_when_nothing_is_heard() {
    let mut rig = burning();
    rig.deploy(&BOILER.replace(" failsafe_after=60.0; watch rooms boiler", ""));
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
    let alive = Peer::Alive { from: "rooms".into(), progress: None };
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
fn a_changed_digit_in_a_stored_record_is_found_by_its_checksum() {
    let mut rig = burning();
    let record = rig.node.storage().records.get_mut(&Record::Config).unwrap();
    *record = String::from_utf8_lossy(record).replace(r#""pin":1"#, r#""pin":3"#).into();
    rig.reboot();
    let report = rig.report();
    assert_eq!(report.hash, ConfigHash::EMPTY);
    assert!(report.faults[0].message.ends_with("its checksum does not match"), "{report:?}");
}

/// A lamp that has toggled every 5 s for an hour, beside a setpoint and the boiler.
fn beside_a_busy_lamp() -> Rig {
    let mut rig = Rig::running(
        "app blink oscillator period=10.0; app lamp relay pin=1; route blink.out lamp.state;
         app b button pin=2; app s setpoint; route b.pressed s.minus event",
    );
    rig.wait(3600.0);
    rig
}

#[test]
fn a_busy_lamp_does_not_keep_a_setpoint_from_being_stored() {
    let mut rig = beside_a_busy_lamp();
    assert!(rig.node.storage().writes < 80, "{}", rig.node.storage().writes);
    rig.read("b.pressed", true);
    rig.wait(5.0);
    rig.reboot();
    assert_eq!(rig.value("s.output"), 19.5.into());
}

#[test]
fn a_busy_relay_does_not_keep_its_own_failsafe_from_being_stored() {
    let mut rig = burning();
    for level in [false, true].repeat(200) {
        rig.send("in/_node", &Peer::Alive { from: "rooms".into(), progress: None });
        rig.hear("cold.output@rooms", "gate.in1", level);
        rig.wait(5.0);
    }
    rig.wait(60.0);
    rig.switched();
    rig.reboot();
    assert_eq!((rig.switched(), rig.report().faults[0].kind), (vec![], FaultKind::Failsafe));
}

#[test]
fn many_busy_values_together_wear_flash_at_a_bounded_rate() {
    let apps = (0..60).map(|n| {
        format!(
            "app o{n} oscillator period={}.0; app k{n} retain; route o{n}.out k{n}.in",
            601 + n * 7
        )
    });
    let mut rig = Rig::with(Profile { batch_limit: 1 << 20, ..Rig::profile() });
    rig.deploy(&apps.collect::<Vec<_>>().join(";"));
    rig.wait(86_400.0);
    assert!(rig.node.storage().writes <= 2880 + 125, "{}", rig.node.storage().writes);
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
