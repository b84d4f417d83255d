use sitewright_manifest::Manifest;
use sitewright_protocol::Endpoint;
use sitewright_simulator::World;

use super::*;

struct Bench {
    world: World,
    alert_rules: AlertRules,
    linked: Option<Instant>,
}

impl Bench {
    fn new(rule: &str) -> Self {
        let mut bench = Self {
            world: World::new(1),
            alert_rules: AlertRules::default(),
            linked: Some(Instant::ORIGIN),
        };
        for sensor in ["temp1", "temp2"] {
            bench.world.readings.insert(Endpoint::local(sensor, "temp"), 20.0.into());
        }
        bench.world.apply(&Self::manifest(rule).site, &BTreeMap::new());
        bench.declare(rule, &[]);
        assert_eq!(bench.wait(1), "");
        bench
    }

    fn manifest(rule: &str) -> Manifest {
        Manifest::parse(
            format!("{}alerts: {rule}", include_str!("../../../../../examples/heating.yaml"))
                .as_bytes(),
        )
        .unwrap()
    }

    fn visibility(&self) -> Visibility {
        Visibility { now: Instant::ORIGIN + self.world.elapsed(), linked: self.linked }
    }

    fn declare(&mut self, rule: &str, firing: &[&str]) {
        let stored = firing.iter().map(|subject| ((*subject).into(), "a".into())).collect();
        self.alert_rules.declare(Self::manifest(rule).site.alerts, &stored, self.visibility().now);
    }

    fn restart_server(&mut self, rule: &str, firing: &[&str]) {
        self.world.restart_server();
        (self.alert_rules, self.linked) = (AlertRules::default(), Some(self.visibility().now));
        self.declare(rule, firing);
    }

    /// The messages of what fired meanwhile, and `ok` for what resolved.
    fn wait(&mut self, seconds: u32) -> String {
        for _ in 0..seconds {
            self.world.try_run_for(Duration::from_secs(1)).unwrap();
            self.alert_rules.look(self.world.planner(), self.visibility());
        }
        self.alert_rules
            .changes
            .drain(..)
            .map(|it| it.fired.map_or("ok".into(), |(_, message)| message))
            .collect::<Vec<_>>()
            .join("; ")
    }

    fn read(&mut self, value: f64, seconds: u32) -> String {
        self.alert_rules.hear(&"bedroom".into(), &value.into(), false, self.visibility());
        self.wait(seconds)
    }
}

#[test]
fn a_threshold_fires_once_after_its_duration_and_resolves_past_its_hysteresis() {
    let mut bench =
        Bench::new("{a: {point: bedroom, above: 25, below: 5, for: 1m, hysteresis: 1}}");
    let steps = [
        (26.0, 59, ""),
        (25.0, 5, ""),
        (26.0, 59, ""),
        (27.0, 1, "`bedroom` is 27, above 25"),
        (24.5, 99, ""),
        (f64::NAN, 99, ""),
        (26.0, 99, ""),
        (24.0, 0, "ok"),
        (4.0, 60, "`bedroom` is 4, below 5"),
    ];
    for (value, seconds, expected) in steps {
        assert_eq!(bench.read(value, seconds), expected, "{value}");
    }
    bench.declare("{}", &[]);
    assert_eq!(bench.wait(0), "ok");
}

#[test]
fn a_point_is_stale_when_it_is_silent_or_nan_and_stays_so_through_a_restart() {
    const RULE: &str = "{a: {when: stale, point: bedroom, for: 1m}}";
    let mut bench = Bench::new(RULE);
    assert_eq!(
        [bench.read(20.0, 50), bench.read(f64::NAN, 10)],
        ["", "`bedroom` has had no valid reading for 1m"]
    );
    bench.restart_server(RULE, &["bedroom"]);
    bench.alert_rules.hear(&"bedroom".into(), &20.0.into(), true, bench.visibility());
    assert_eq!([bench.wait(200), bench.read(20.0, 1)], ["", "ok"]);
}

#[test]
fn after_the_servers_own_outage_nodes_get_time_to_return() {
    const RULE: &str = "{a: {when: offline, for: 0s}}";
    let mut bench = Bench::new(RULE);
    bench.linked = None;
    ["rooms", "hall", "cellar"].iter().for_each(|node| bench.world.set_online(node, false));
    assert_eq!(bench.wait(300), "");
    bench.restart_server(RULE, &[]);
    assert_eq!(bench.wait(40), "");
    ["rooms", "hall"].iter().for_each(|node| bench.world.set_online(node, true));
    assert_eq!([bench.wait(49), bench.wait(1)], ["", "`cellar` is offline"]);
    bench.world.set_online("hall", false);
    bench.world.set_online("cellar", true);
    assert_eq!(bench.wait(1), "ok; `hall` is offline");
}

#[test]
fn a_reboot_loop_ends_when_a_whole_window_is_quiet() {
    let mut bench = Bench::new("{a: {when: reboot_loop, for: 5m}}");
    let mut reboot = |seconds| {
        bench.world.reboot("hall");
        bench.wait(seconds)
    };
    assert_eq!(
        [200, 200, 10, 10, 299].map(&mut reboot),
        ["", "", "", "`hall` has booted 3 times within 5m", ""]
    );
    assert_eq!(bench.wait(2), "ok");
}

#[test]
fn a_fault_and_a_stuck_deployment_say_why() {
    let mut bench = Bench::new("{a: {when: fault, app: boiler}, b: {when: stuck, for: 1m}}");
    for (node, app) in [("cellar", "boiler"), ("hall", "panel")] {
        bench.world.node(node).unwrap().hardware().broken.insert(app.into());
        bench.world.reboot(node);
    }
    assert_eq!(bench.wait(5), "`cellar` has a fault in `boiler`: the device does not answer");
    bench.world.node("cellar").unwrap().hardware().broken.clear();
    assert_eq!(
        bench.wait(60),
        "ok; `hall` has not converged: `panel` did not start: the device does not answer"
    );
}
