use super::*;

const LAMP: &str = "app lamp relay pin=1 state=true";

#[track_caller]
fn assert_refused(rig: &mut Rig, batch: Batch, reason: &str) {
    let (before, stored) = (rig.report(), rig.node.storage().records.clone());
    rig.switched();
    rig.send("cmd", &Request::Batch(batch));
    let after = rig.report();
    let refusal = after.refusal.expect("a refusal");
    assert!(refusal.reason.contains(reason), "`{}` lacks `{reason}`", refusal.reason);
    assert_eq!((after.hash, &rig.node.storage().records), (before.hash, &stored));
    assert_eq!(rig.switched(), NEVER);
}

#[test]
fn a_bad_batch_changes_nothing() {
    let mut rig = Rig::running(LAMP);
    for (extra, reason) in [
        ("app x teleporter", "no block `teleporter`"),
        ("app x relay pin=1", "pin 1 is already used"),
        ("app x relay", "needs the parameter `pin`"),
        ("app x or inputs=999999999", "from 2 to 32"),
        ("app x/# not", "name is invalid"),
        ("route lamp.output ghost.in", "no app `ghost`"),
        ("route lamp.state lamp.state", "not an output"),
        ("route lamp.output lamp.output", "not an input"),
        ("route lamp.output a.b@+", "not a port of another node"),
        ("route lamp.output a.b@here", "not a port of another node"),
        ("route a.b@x c.d@y", "neither end"),
        ("route a.b@x lamp.state; route a.b@y lamp.state", "already has a route"),
        ("var v \"text\"; route $v.out lamp.state", "does not take text"),
        ("watch rooms ghost", "does not join"),
    ] {
        // The valid half of the batch would switch the lamp off.
        let batch = rig.batch(&config(&format!("app lamp relay pin=1; {extra}")));
        assert_refused(&mut rig, batch, reason);
    }
}

#[test]
fn a_batch_must_lead_from_its_base_to_its_target() {
    let mut rig = Rig::running(LAMP);
    let (target, other) = (config("app x not"), config("app y not").hash());
    let batch = Batch { base: other, ..rig.batch(&target) };
    assert_refused(&mut rig, batch, "starts from");
    let batch = Batch { target: other, ..rig.batch(&target) };
    assert_refused(&mut rig, batch, "lead to");
    let batch =
        Batch { commands: vec![Command::Deactivate { app: "x".into() }], ..rig.batch(&target) };
    assert_refused(&mut rig, batch, "does not have");
}

#[test]
fn a_stale_replica_cannot_move_the_node_backwards() {
    let mut rig = Rig::running(LAMP);
    rig.reboot();
    rig.connect();
    let batch = Batch { generation: 0, ..rig.batch(&NodeConfig::default()) };
    assert_refused(&mut rig, batch, "older");
}

#[test]
fn what_cannot_be_driven_is_not_applied() {
    let mut rig = Rig::running(LAMP);
    rig.node.hardware().unsupported.insert("button".into());
    let batch = rig.batch(&config("app b button pin=2"));
    assert_refused(&mut rig, batch, "app `b`: there is no driver");
}

#[test]
fn what_cannot_be_stored_is_obeyed_and_shown_and_stored_once_it_can_be() {
    let site = |level| format!("var on {level}; app lamp relay pin=1; route $on.out lamp.state");
    let mut rig = Rig::running(&site(true));
    rig.node.storage().full = true;
    rig.deploy(&site(false));
    let report = rig.report();
    assert_eq!((rig.switched(), report.unstored), (vec![true, false], true));
    assert!(report.faults[0].message.ends_with("cannot be stored: no space left"), "{report:?}");

    rig.node.storage().full = false;
    rig.wait(10.0);
    assert_eq!((rig.report().faults, rig.report().unstored), (vec![], false));
    rig.reboot();
    assert_eq!(rig.node.config(), &config(&site(false)));
}

#[test]
fn repeated_and_retained_commands_are_refused() {
    let mut rig = Rig::running("app lamp relay pin=1");
    let on = Request::Batch(rig.batch(&config(LAMP)));
    let restart = Request::Restart { session: rig.report().ticket.session };
    rig.send("cmd", &on);
    rig.deploy("app lamp relay pin=1");
    rig.switched();

    // The node is back at the batch's base hash; only the ticket tells that its moment has passed.
    rig.send("cmd", &on);
    rig.reboot();
    rig.connect();
    rig.send("cmd", &on);
    rig.send("cmd", &restart);
    assert_eq!(rig.switched(), NEVER);
    assert!(!rig.node.restart_requested());
}

#[test]
fn parts_count_in_any_order_and_only_together() {
    let mut rig = Rig::running("app x not");
    let target = config("app x not; app lamp relay pin=1; route x.out lamp.state");
    let whole = rig.batch(&target);
    let part = |part: u32| {
        let commands = vec![whole.commands[part as usize].clone()];
        Request::Batch(Batch { part, parts: 2, commands, ..whole.clone() })
    };
    rig.send("cmd", &part(1));
    rig.send("cmd", &part(1));
    assert_eq!(rig.report().hash, whole.base);
    rig.send("cmd", &part(0));
    assert_eq!((rig.report().hash, rig.switched()), (whole.target, vec![true]));
}

#[test]
fn a_batch_too_large_to_hold_is_refused_and_the_next_one_runs() {
    let mut rig = Rig::running(LAMP);
    let apps: Vec<_> = (0..200).map(|n| format!("app a{n} not")).collect();
    let batch = rig.batch(&config(&apps.join(";")));
    assert_refused(&mut rig, batch, "larger than the 4096 bytes");
    rig.deploy("app x not");
}

#[test]
fn rubbish_is_answered_with_a_log_line() {
    let mut rig = Rig::running(LAMP);
    rig.exported();
    rig.node.handle_message("sw/t/s/here/cmd", br#"{"v":1,"type":"levitate"}"#, rig.now);
    let event = Event::decode(&rig.node.poll_transmit().unwrap().payload).unwrap();
    assert!(matches!(event, Event::Log { message } if message.contains("levitate")));
}

#[test]
fn a_device_that_fails_to_start_is_a_fault_until_it_does() {
    let mut rig = Rig::running("app x not");
    rig.node.hardware().broken.insert("lamp".into());
    rig.deploy(LAMP);
    assert_eq!(rig.report().faults[0].kind, FaultKind::NotStarted);
    rig.node.hardware().broken.clear();
    rig.wait(10.0);
    assert_eq!((rig.report().faults, rig.switched()), (vec![], vec![true]));
}
