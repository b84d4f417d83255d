use super::*;
use crate::Start;

const GOOD: &str = "app r relay pin=1 state=true";
const BAD: &str = "app r relay pin=2";

fn after_a_good_and_a_bad_deployment() -> Rig {
    let mut rig = Rig::with(Profile { start: Start::Clean, ..Rig::profile() });
    rig.deploy(GOOD);
    rig.wait(120.0);
    rig.deploy(BAD);
    rig
}

fn restart(rig: &mut Rig, starts: &[Start]) -> ConfigHash {
    for start in starts {
        rig.reboot_as(Profile { start: *start, ..Rig::profile() });
        rig.wait(1.0);
    }
    rig.report().hash
}

#[test]
fn three_crashes_running_bring_back_the_last_good_configuration_and_that_is_reported() {
    let mut rig = after_a_good_and_a_bad_deployment();
    assert_eq!(
        restart(&mut rig, &[Start::AfterCrash, Start::Clean, Start::Clean, Start::AfterCrash]),
        config(BAD).hash()
    );
    assert_eq!(restart(&mut rig, &[Start::AfterCrash]), config(GOOD).hash());
    assert_eq!(rig.report().refusal.unwrap().target, config(BAD).hash());

    assert_eq!(restart(&mut rig, &[Start::Clean]), config(GOOD).hash());
    rig.wait(200.0);
    rig.connect();
    rig.send("cmd", &Request::Batch(rig.batch(&config(BAD))));
    assert!(rig.report().refusal.unwrap().reason.contains("crashed the board 3 times"));

    rig.send("cmd", &Request::Restart { session: rig.report().ticket.session });
    restart(&mut rig, &[Start::Clean]);
    rig.connect();
    rig.deploy(BAD);
}

#[test]
fn crashes_with_long_runs_between_them_are_not_held_against_a_configuration() {
    let mut rig = after_a_good_and_a_bad_deployment();
    for _ in 0..5 {
        assert_eq!(restart(&mut rig, &[Start::AfterCrash; 2]), config(BAD).hash());
        rig.wait(120.0);
    }
}

fn switched_by_variable(pin: u8, is_on: bool) -> String {
    format!("var on {is_on}; app r relay pin={pin}; route $on.out r.state")
}

/// Pin 1 was proved while the variable was true. Pin 2 came after it, and has crashed twice.
fn after_two_crashes_with_a_variable() -> Rig {
    let mut rig = Rig::with(Profile { start: Start::Clean, ..Rig::profile() });
    rig.deploy(&switched_by_variable(1, true));
    rig.wait(120.0);
    rig.deploy(&switched_by_variable(2, true));
    restart(&mut rig, &[Start::AfterCrash; 2]);
    rig.connect();
    rig
}

#[test]
fn a_variable_does_not_reset_the_count_and_the_fallback_runs_with_its_latest_value() {
    let mut rig = after_two_crashes_with_a_variable();
    rig.deploy(&switched_by_variable(2, false));
    let running = restart(&mut rig, &[Start::AfterCrash]);
    assert_eq!(running, config(&switched_by_variable(1, false)).hash());
    assert_eq!(rig.value("r.output"), false.into());
    let refused = rig.report().refusal.unwrap().target;
    assert_eq!(refused, config(&switched_by_variable(2, false)).hash());
}

#[test]
fn a_variable_does_not_lift_the_ban() {
    let mut rig = after_two_crashes_with_a_variable();
    restart(&mut rig, &[Start::AfterCrash]);
    rig.connect();
    assert_eq!(rig.value("r.output"), true.into());

    let banned = config(&switched_by_variable(2, false));
    rig.send("cmd", &Request::Batch(rig.batch(&banned)));
    assert_eq!(rig.report().refusal.unwrap().target, banned.hash());
    assert_eq!(rig.report().hash, config(&switched_by_variable(1, true)).hash());
}

#[test]
fn a_configuration_whose_variable_changes_every_minute_is_proved() {
    let mut rig = Rig::with(Profile { start: Start::Clean, ..Rig::profile() });
    for is_on in [true, false, true] {
        rig.deploy(&switched_by_variable(1, is_on));
        rig.wait(50.0);
    }
    rig.deploy(BAD);
    let running = restart(&mut rig, &[Start::AfterCrash; 3]);
    assert_eq!(running, config(&switched_by_variable(1, true)).hash());
}

#[test]
fn a_ban_that_was_stored_under_the_whole_hash_still_holds() {
    let mut rig = Rig::with(Profile { start: Start::Clean, ..Rig::profile() });
    let text = switched_by_variable(2, true);
    rig.deploy(&text);
    let hash = serde_json::to_string(&config(&text).hash()).unwrap();
    let record = format!(r#"{{"format":1,"content":{{"hash":{hash},"count":3}}}}"#);
    rig.node.storage().records.insert(crate::Record::Crashes, record.into());
    assert_eq!(restart(&mut rig, &[Start::Clean]), ConfigHash::EMPTY);
}
