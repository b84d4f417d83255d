use super::*;

#[test]
fn no_glitch_reaches_a_relay() {
    // `v and not v` is true for a moment if the gate runs before the inverter.
    let site = |level: bool| {
        format!(
            "var v {level}; app z not; app gate and; app lamp relay pin=1; route $v.out z.in;
             route $v.out gate.in1; route z.out gate.in2; route gate.out lamp.state;
             route gate.out far.in@there"
        )
    };
    let mut rig = Rig::running(&site(false));
    rig.deploy(&site(true));
    rig.deploy(&site(false));
    assert_eq!((rig.switched(), rig.exported()), (vec![false], vec![false.into()]));
}

#[test]
fn in_an_interlock_the_first_input_wins() {
    let mut rig = Rig::running(
        "app a and; app b and; app na not; app nb not; route a.out na.in; route b.out nb.in;
         route na.out b.in2; route nb.out a.in2; route x.a@far a.in1; route x.b@far b.in1",
    );
    rig.hear("x.b@far", "b.in1", true);
    rig.hear("x.a@far", "a.in1", true);
    assert_eq!((rig.value("a.out"), rig.value("b.out")), (false.into(), true.into()));
    rig.hear("x.b@far", "b.in1", false);
    assert_eq!((rig.value("a.out"), rig.value("b.out")), (true.into(), false.into()));
}

#[test]
fn a_loop_that_never_settles_is_cut_and_the_rest_runs_on() {
    let rest = "app b button pin=1; app s setpoint; route b.pressed s.plus event";
    let mut rig = Rig::running(&format!("app x not; route x.out x.in; {rest}"));
    let fault = &rig.report().faults[0];
    assert_eq!((fault.app.as_deref(), fault.kind), (Some("x"), FaultKind::Loop));
    rig.read("b.pressed", true);
    assert_eq!(rig.value("s.output"), 20.5.into());
    rig.deploy(&format!("app x not; {rest}"));
    assert_eq!(rig.report().faults, []);
}

#[test]
fn an_event_into_a_state_is_true_then_false_and_an_edge_counts_once() {
    let mut rig = Rig::running(
        "app b button pin=1; app g or; app s setpoint; app lamp relay pin=2;
         route b.pressed g.in1 event; route g.out s.plus; route g.out lamp.state; route g.out far.in@there",
    );
    rig.exported();
    rig.read("b.pressed", true);
    assert_eq!((rig.value("s.output"), rig.value("g.out")), (20.5.into(), false.into()));
    assert_eq!(rig.exported(), [true.into(), false.into()]);
    assert_eq!(rig.switched(), [false]);
}

#[test]
fn a_state_that_is_already_high_is_no_edge() {
    let mut rig =
        Rig::running("app x not; app s setpoint; route x.out s.plus; route door.out@far s.plus");
    rig.hear("door.out@far", "s.plus", true);
    assert_eq!(rig.value("s.output"), 20.0.into());
    for level in [false, true, true] {
        rig.hear("door.out@far", "s.plus", level);
    }
    assert_eq!(rig.value("s.output"), 20.5.into());
}

#[test]
fn repeated_overtaken_and_unrouted_values_are_dropped() {
    let mut rig = Rig::running(
        "app s setpoint; app x not; route b.pressed@far s.plus event; route y.out@far x.in",
    );
    let press = rig.routed("b.pressed@far", true);
    rig.send("in/s/plus", &press);
    rig.send("in/s/plus", &press);
    assert_eq!(rig.value("s.output"), 20.5.into());

    let overtaken = rig.routed("y.out@far", false);
    rig.hear("y.out@far", "x.in", true);
    rig.send("in/x/in", &overtaken);
    rig.hear("y.out@elsewhere", "x.in", false);
    assert_eq!(rig.value("x.in"), true.into());
}

#[test]
fn states_are_sent_again_on_connecting_and_events_are_not() {
    let mut rig = Rig::running(
        "app b button pin=1; app s setpoint; route b.pressed s.plus event;
         route b.pressed far.plus@there event; route s.output far.in@there",
    );
    rig.node.handle_disconnected();
    rig.read("b.pressed", true);
    rig.connect();
    assert_eq!(rig.exported(), [20.5.into()]);
    rig.send("in/_node", &Peer::Resend { from: "there".into(), have: None });
    assert_eq!(rig.exported(), [20.5.into()]);
    // A receiver that asks for no bundles gets each change once more, and everything now and then.
    for seconds in [1.0, 29.0] {
        rig.wait(seconds);
        assert_eq!(rig.exported(), [20.5.into()]);
    }
}

#[test]
fn new_parameters_keep_state_and_levels() {
    let site = |hysteresis: u8, patience: u8| {
        format!(
            "app t ds18b20 pin=1; app c comparator setpoint=21.0 hysteresis={hysteresis};
             app boiler relay pin=2 on_boot=\"off\" failsafe_after={patience};
             route t.temp c.input; route c.output boiler.state"
        )
    };
    let mut rig = Rig::running(&site(1, 60));
    rig.read("t.temp", 19.0);
    rig.read("t.temp", 21.2);
    assert_eq!(rig.switched(), [false, true]);
    rig.deploy(&site(2, 90));
    assert_eq!((rig.switched(), rig.value("boiler.output")), (vec![], true.into()));
}

#[test]
fn a_rewired_input_gives_up_its_old_value_but_a_moved_source_does_not() {
    let site = |source: &str| format!("app lamp relay pin=1; route {source} lamp.state");
    let mut rig = Rig::running(&site("a.out@one"));
    rig.hear("a.out@one", "lamp.state", true);
    rig.deploy(&site("a.out@two"));
    rig.wait(59.0);
    rig.deploy(&site("b.out@two"));
    rig.wait(4.9);
    assert_eq!(rig.switched(), [false, true]);
    rig.wait(0.1);
    assert_eq!(rig.switched(), [false]);
}

#[test]
fn a_moved_source_that_is_never_heard_is_given_up_on() {
    let mut rig = Rig::running("app lamp relay pin=1; route a.out@one lamp.state");
    rig.hear("a.out@one", "lamp.state", true);
    rig.deploy("app lamp relay pin=1; route a.out@two lamp.state");
    rig.wait(60.0);
    assert_eq!(rig.switched(), [false, true, false]);
}

#[test]
fn an_unchanged_reading_is_news_here_and_on_another_node_but_a_repeat_is_not() {
    let mut rig = Rig::running(
        "app t ds18b20 pin=1; app near fresh timeout=40.0; app far fresh timeout=40.0;
         route t.temp near.in; route t.temp x.in@there; route u.temp@there far.in",
    );
    for _ in 0..3 {
        rig.exported();
        rig.read("t.temp", 20.0);
        assert_eq!(rig.exported(), [20.0.into()]);
        rig.hear("u.temp@there", "far.in", 20.0);
        rig.wait(25.0);
    }
    assert_eq!((rig.value("near.ok"), rig.value("far.ok")), (true.into(), true.into()));
    let Peer::Value(routed) = rig.routed("u.temp@there", 20.0) else { panic!() };
    rig.send("in/far/in", &Peer::Value(Routed { repeat: true, ..routed }));
    rig.wait(15.0);
    assert_eq!((rig.value("near.ok"), rig.value("far.out")), (false.into(), Value::NAN));
}

#[test]
fn a_change_visits_only_what_lies_downstream() {
    let unrelated: String = (0..20).map(|n| format!("app u{n} heartbeat interval=9.0;")).collect();
    let mut rig =
        Rig::running(&format!("{unrelated} app d digital_in pin=1; app x not; route d.out x.in"));
    rig.node.take_trace();
    rig.read("d.out", true);
    let changed: Vec<_> = rig.node.take_trace().iter().map(|(port, _)| port.to_string()).collect();
    assert_eq!(changed, ["d.out", "x.out"]);
}

#[test]
fn plain_payloads_go_in_and_out_under_ext() {
    let mut rig = Rig::running(
        r#"app i mqtt_in topic="a/b"; app o mqtt_out topic="c"; app x div b=0.0; route i.out x.a; route x.out o.in"#,
    );
    rig.exported();
    for (payload, expected) in
        [(" 21.5\n", "Inf"), ("warm", "NaN"), ("-Inf", "-Inf"), ("true", "Inf")]
    {
        rig.node.handle_message("sw/t/s/ext/a/other", b"-1", rig.now);
        rig.node.handle_message("sw/t/s/ext/a/b", payload.as_bytes(), rig.now);
        let sent = rig.node.poll_transmit().unwrap();
        assert_eq!(
            (sent.topic.to_string().as_str(), &sent.payload[..]),
            ("sw/t/s/ext/c", expected.as_bytes())
        );
    }
}

#[test]
fn a_running_timer_goes_on_through_new_parameters() {
    let mut rig = Rig::running("app t ton in=true pt=10.0");
    rig.wait(8.0);
    rig.deploy("app t ton in=true pt=12.0");
    rig.wait(3.9);
    assert_eq!(rig.value("t.q"), false.into());
    rig.wait(0.1);
    assert_eq!(rig.value("t.q"), true.into());
}

#[test]
fn a_full_outbox_is_counted() {
    let mut rig = Rig::running("app b button pin=1; route b.pressed far.plus@there event");
    rig.exported();
    for _ in 0..1000 {
        rig.read("b.pressed", true);
    }
    assert_eq!(rig.exported().len() as u64 + rig.report().dropped, 1000);
    assert!(rig.report().dropped > 0);
}
