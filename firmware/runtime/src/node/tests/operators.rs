use super::*;

const LAMP: &str =
    "app d digital_in pin=1; app b button pin=3; app s setpoint; app lamp relay pin=2;
                    route d.out lamp.state; route b.pressed s.plus event";

impl Rig {
    fn intervene(&mut self, id: u64, port: &str, action: Intervention) {
        let session = self.report().ticket.session;
        self.send("cmd", &Request::Intervene { session, id, port: port.parse().unwrap(), action });
    }

    fn monitored(&mut self) -> Vec<PortValues> {
        let ports = |sent: crate::Transmit| match Event::decode(&sent.payload) {
            Ok(Event::Ports { values }) => Some(values),
            _ => None,
        };
        std::iter::from_fn(|| self.node.poll_transmit()).filter_map(ports).collect()
    }
}

#[test]
fn a_monitor_gets_every_port_then_changes_at_a_limited_rate_until_its_time_is_up() {
    let mut rig = Rig::running(LAMP);
    rig.send("cmd", &Request::Monitor { for_ms: 2000 });
    assert_eq!(rig.monitored()[0].len(), 8);
    for _ in 0..100 {
        rig.read("b.pressed", true);
        rig.wait(0.01);
    }
    let reports = rig.monitored();
    assert_eq!((reports.len(), reports[4].len()), (5, 3));
    assert_eq!(reports[4][&"s.plus".parse().unwrap()], 100.into());

    rig.wait(1.0);
    rig.read("b.pressed", true);
    rig.wait(1.0);
    assert_eq!(rig.monitored(), []);
}

#[test]
fn an_injected_event_fires_once() {
    let mut rig = Rig::running(LAMP);
    for (id, port) in [(1, "b.pressed"), (1, "b.pressed"), (2, "s.plus"), (3, "lamp.state")] {
        rig.intervene(id, port, Intervention::Inject);
    }
    assert_eq!((rig.value("s.output"), rig.switched()), (21.0.into(), vec![false]));
}

#[test]
fn a_forced_input_ignores_its_route_and_deployments_until_its_time_is_up() {
    let mut rig = Rig::running(LAMP);
    rig.read("d.out", false);
    rig.intervene(1, "lamp.state", Intervention::Force { value: true.into(), for_ms: 10_000 });
    rig.read("d.out", true);
    rig.read("d.out", false);
    rig.deploy(&LAMP.replace("pin=2", "pin=4"));
    rig.wait(9.9);
    assert_eq!((rig.switched(), rig.report().forced.len()), (vec![false, true], 1));
    rig.wait(0.1);
    assert_eq!((rig.switched(), rig.report().forced.len()), (vec![false], 0));
}
