use core::time::Duration;
use std::collections::BTreeMap;

use sitewright_blocks::find;
use sitewright_opentherm::model::Rig;
use sitewright_opentherm::{Demand, Gateway, Micros, SECOND};
use sitewright_protocol::{Instant, Name, Params, Value};

use super::Shared;
use crate::modbus::{Failure, Transport, reader, writer};
use crate::*;

#[derive(Default)]
struct Unit {
    answer: Option<Vec<u8>>,
    requests: Vec<Vec<u8>>,
}

impl Transport for Shared<Unit> {
    fn transact(
        &mut self,
        unit: u8,
        request: &[u8],
        _: Duration,
    ) -> Result<Option<Vec<u8>>, Failure> {
        let mut it = self.lock().unwrap();
        it.requests.push(request.into());
        let answer = it.answer.clone().ok_or(Failure::Silence(unit))?;
        Ok(Some(if answer.is_empty() { request[..5].into() } else { answer }))
    }
}

impl OwnGateway for Shared<Rig> {
    fn with<T>(&mut self, work: impl FnOnce(&mut Gateway, Micros) -> T) -> T {
        let rig = &mut *self.lock().unwrap();
        work(&mut rig.gateway, rig.now)
    }
}

struct App {
    driver: Box<dyn Driver>,
    now: Instant,
    ports: BTreeMap<Name, Value>,
    findings: Findings,
}

impl App {
    fn open(
        block: &str,
        with: &str,
        open: impl FnOnce(sitewright_blocks::Settings<'_>) -> Opened,
    ) -> Self {
        let with: Params = serde_json::from_str(with).unwrap();
        let driver = open(find(block).unwrap().settings(&with)).unwrap();
        Self { driver, now: Instant::ORIGIN, ports: BTreeMap::new(), findings: Findings::default() }
    }

    fn run(&mut self, seconds: u64) {
        let end = self.now + Duration::from_secs(seconds);
        while self.now < end {
            self.now =
                self.driver.poll(self.now, &mut self.findings).unwrap_or(end).clamp(self.now, end);
            self.ports.extend(self.findings.readings.drain(..));
        }
    }

    fn shown(&self, ports: &str) -> String {
        ports.split(' ').map(|port| self.ports[port].to_string()).collect::<Vec<_>>().join(" ")
    }
}

#[test]
fn a_dead_unit_gives_nan_after_its_retries_backs_off_and_recovers() {
    let unit = Shared::<Unit>::default();
    let with = r#"{"unit":250,"address":1000,"fields":[{"name":"t0","type":"i32","scale":0.01,"offset":-0.2},{"name":"t1","scale":0.01}]}"#;
    let mut app =
        App::open("modbus_read", with, |settings| reader(settings, Box::new(unit.clone())));
    app.run(600);
    assert_eq!(
        (app.shown("t0 t1"), app.findings.fault.as_deref()),
        ("NaN NaN".into(), Some("unit 250 does not answer"))
    );
    // Three at once, and then at 10, 30, 70 and every 60 s.
    assert_eq!(unit.lock().unwrap().requests, vec![[3, 0x03, 0xE8, 0, 3]; 14]);

    for (answer, shown, fault) in [
        (&[3, 6, 0xFF, 0xFF, 0xFD, 0xF3, 0x08, 0x69][..], "-5.45 21.53", ""),
        (&[3, 6, 0, 0, 0, 0], "NaN NaN", "the answer of unit 250 is garbled"),
        (&[0x83, 2], "NaN NaN", "unit 250 answers with exception 2"),
    ] {
        unit.lock().unwrap().answer = Some(answer.into());
        app.run(60);
        assert_eq!(
            (app.shown("t0 t1"), app.findings.fault.is_some()),
            (shown.into(), !fault.is_empty())
        );
        assert!(app.findings.fault.clone().unwrap_or_default().starts_with(fault));
    }
}

#[test]
fn a_writer_sends_changes_at_once_repeats_them_and_never_sends_what_does_not_fit() {
    let unit = Shared::new(Unit { answer: Some(Vec::new()), ..Unit::default() }.into());
    let with = r#"{"function":6,"address":7,"fields":[{"name":"a","type":"i16","scale":0.1},{"name":"b"}]}"#;
    let mut app =
        App::open("modbus_write", with, |settings| writer(settings, Box::new(unit.clone())));
    for unfit in [&[][..], &[1.0, f64::NAN], &[3276.8, 1.0], &[1.0, -1.0], &[f64::INFINITY, 1.0]] {
        app.driver.write(&unfit.iter().copied().map(Value::Real).collect::<Vec<_>>());
        app.run(1);
        assert_eq!(app.findings.fault.is_some(), !unfit.is_empty());
    }
    app.driver.write(&[(-0.2).into(), 65_535.0.into()]);
    app.run(11);
    assert_eq!(
        (&unit.lock().unwrap().requests, &app.findings.fault),
        (
            &[[6, 0, 7, 0xFF, 0xFE], [6, 0, 8, 0xFF, 0xFF]]
                .repeat(2)
                .into_iter()
                .map(Vec::from)
                .collect(),
            &None
        )
    );
}

#[test]
fn a_boiler_on_pins_gets_its_demand_reports_back_and_is_never_heated_on_nan() {
    let rig = Shared::new(Rig::new(Default::default(), None).into());
    let with = r#"{"via":"pins","raw":[{"name":"starts","id":116},{"name":"odd","id":200}]}"#;
    let mut app =
        App::open("opentherm", with, |settings| Ok(boiler_on_pins(settings, rig.clone())));
    let run = |app: &mut App, seconds| {
        for _ in 0..seconds {
            app.run(1);
            let rig = &mut *rig.lock().unwrap();
            rig.run_until(rig.now + SECOND, |_, _, _| {});
        }
        rig.lock().unwrap().boiler.demand
    };
    let levels = |flow: f64| [true.into(), false.into(), flow.into(), f64::NAN.into(), 70.0.into()];

    app.driver.write(&levels(55.5));
    assert_eq!(run(&mut app, 600), Demand { flags: 0x0100, setpoint: 0x3780 });
    assert_eq!(
        app.shown("online flame fault fault_code flow_temp outside_temp starts odd"),
        "true true false 0 55.5 -5.25 1234 NaN"
    );
    assert_eq!(rig.lock().unwrap().boiler.max_modulation, 70 << 8);

    app.driver.write(&levels(f64::NAN));
    assert_eq!(run(&mut app, 2), Demand { flags: 0, setpoint: 0 });
    app.driver.write(&levels(1e9));
    assert_eq!(run(&mut app, 2).setpoint, 100 << 8);
    app.driver.write(&[]);
    assert_eq!(run(&mut app, 65), Demand { flags: 0x0200, setpoint: 10 << 8 });

    rig.lock().unwrap().boiler.answer_time = None;
    run(&mut app, 10);
    assert_eq!(
        (app.shown("online flame flow_temp"), app.findings.fault.as_deref()),
        ("false false NaN".into(), Some("the boiler does not answer on OpenTherm"))
    );
}
