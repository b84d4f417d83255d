//! The program on a serial port, with units and adapters that misbehave.

mod node;
mod unit;

use std::time::Duration;

use serde_json::{Value, json};

use self::node::{Node, Page};
use self::unit::Unit;

const READERS: [(&str, &str); 2] = [("a", "100"), ("b", "200")];
const PROMPT: Option<Duration> = Some(Duration::ZERO);

/// Two apps that read one register each, with a time-out of 1 s and a point each.
fn readers(unit: &Unit) -> Vec<Value> {
    let commands = READERS.map(|(app, address)| {
        let with = json!({
            "port": unit.port, "parity": "none", "address": address.parse::<u16>().unwrap(),
            "fields": [{"name": "value"}], "interval": 0.2, "timeout": 1.0, "retries": 0,
        });
        [
            json!({"op": "activate", "app": app, "block": "modbus_read", "with": with}),
            json!({"op": "addpoint", "name": app, "port": format!("{app}.value")}),
        ]
    });
    commands.concat()
}

/// Panics if a point has the other app's value.
fn both_read(page: &Page) -> bool {
    let has_value = READERS.map(|(app, value)| {
        assert!(
            [None, Some("NaN"), Some(value)].contains(&page.row(app)),
            "{app}: {:?}",
            page.row(app)
        );
        page.row(app) == Some(value) && page.fault(app).is_none()
    });
    has_value == [true; 2]
}

fn assert_no_reading(page: &Page) {
    for (app, _) in READERS {
        assert_eq!(page.row(app).unwrap_or("NaN"), "NaN", "{app}");
    }
}

/// The unit answers after `millis` until the node has shown that, and then at once.
fn check_slow_unit(millis: u64) {
    let unit = Unit::plug_in(false, Some(Duration::from_millis(millis)));
    let node = Node::start(&readers(&unit));
    node.until(|page| {
        assert_no_reading(page);
        let is_called_late =
            |(app, _): &(&str, _)| page.fault(app).is_some_and(|it| it.contains("late"));
        unit.state.lock().answers >= 4 && READERS.iter().all(is_called_late)
    });
    unit.state.lock().delay = PROMPT;
    node.until(both_read);
}

#[test]
fn a_unit_that_answers_after_the_time_out_gives_two_apps_faults_and_no_readings() {
    check_slow_unit(1300);
}

#[test]
fn an_answer_that_comes_in_the_middle_of_the_other_apps_wait_is_not_taken_for_its_own() {
    check_slow_unit(2500);
}

/// Writers with functions 5 and 6 show faults exactly while their unit is off.
fn check_writers(adapter_echoes: bool) {
    let unit = Unit::plug_in(adapter_echoes, None);
    let writers = [("coil", 5, "bit", 1), ("register", 6, "u16", 55)];
    let node = Node::start(&writers.map(|(app, function, ty, value)| {
        let with = json!({
            "port": unit.port, "parity": "none", "function": function, "address": 7, "value": value,
            "fields": [{"name": "value", "type": ty}], "interval": 0.2, "timeout": 0.5, "retries": 0,
        });
        json!({"op": "activate", "app": app, "block": "modbus_write", "with": with})
    }));
    let both_show = |page: &Page, fault| writers.iter().all(|(app, ..)| page.fault(app) == fault);
    node.until(|page| both_show(page, Some("unit 1 does not answer")));

    unit.state.lock().delay = PROMPT;
    node.until(|page| both_show(page, None));
    assert_eq!(unit.state.lock().written, [(5, 0xff00), (6, 55)].into());

    unit.state.lock().delay = None;
    node.until(|page| both_show(page, Some("unit 1 does not answer")));
}

#[test]
fn an_adapters_echo_does_not_acknowledge_a_write_but_the_unit_behind_it_does() {
    check_writers(true);
}

#[test]
fn without_an_echo_the_first_copy_of_a_write_acknowledges_it() {
    check_writers(false);
}

#[test]
fn a_unit_is_read_through_an_adapter_that_echoes() {
    let unit = Unit::plug_in(true, PROMPT);
    Node::start(&readers(&unit)).until(both_read);
}
