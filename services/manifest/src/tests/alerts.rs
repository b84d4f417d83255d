use crate::{Manifest, Trigger};

fn with_alerts(alerts: &str) -> Result<Manifest, String> {
    let site = include_str!("../../../../examples/heating.yaml");
    Manifest::parse(format!("{site}alerts: {alerts}").as_bytes())
        .map_err(|faults| faults.0.iter().map(|it| it.render("")).collect())
}

#[test]
fn a_rule_about_nodes_covers_each_unless_it_names_some() {
    let site = with_alerts("{a: {when: offline}, b: {when: stuck, node: hall}, c: {point: [bedroom, living_room], below: 16}}").unwrap().site;
    let shown = site
        .alerts
        .values()
        .map(|it| format!("{} {}", it.subjects.join(","), it.duration.as_secs()));
    assert_eq!(
        shown.collect::<Vec<_>>(),
        ["cellar,hall,rooms 120", "hall 300", "bedroom,living_room 0"]
    );
    assert_eq!(
        site.alerts["c"].trigger,
        Trigger::Outside { below: 16.0, above: f64::INFINITY, hysteresis: 0.0 }
    );
    assert!(["", "[]", "{}"].iter().all(|empty| with_alerts(empty).is_ok()));
}

#[test]
fn a_rule_that_could_not_work_is_refused() {
    for (rule, fault) in [
        ("{}", "`point` is missing"),
        ("{when: ofline}", "did you mean `offline`"),
        ("{point: bedrom, above: 1}", "did you mean `bedroom`"),
        ("{point: bedroom}", "has no limit"),
        ("{point: bedroom, above: 5, below: 8}", "no value would resolve"),
        ("{point: burning, is: true, above: 1}", "goes with no limits"),
        ("{when: stale, point: bedroom, for: 10s}", "stale between any two readings"),
        ("{when: offline, point: bedroom}", "unknown key `point`"),
        ("{when: offline, node: []}", "at least one"),
        ("{when: fault, app: boilr}", "did you mean `boiler`"),
        ("{when: reboot_loop, boots: 1}", "from 2 to 100"),
        (r#"{when: stuck, email: "a@b.example\r\nBcc: c@d.example"}"#, "an e-mail address"),
    ] {
        let faults = with_alerts(&format!("{{a: {rule}}}")).unwrap_err();
        assert!(faults.contains(fault), "{rule}: {faults}");
    }
}
