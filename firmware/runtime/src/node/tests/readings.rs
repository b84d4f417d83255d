use super::*;

const SENSOR: &str = "app t ds18b20 pin=4; point t t.temp";

/// Takes readings as a server does: each boot's in order, and only once.
#[derive(Default)]
struct Server {
    next: std::collections::BTreeMap<u64, u64>,
    stored: Vec<(Sample, Option<i64>)>,
    answers: usize,
}

impl Server {
    /// Lets time pass. `is_lost` decides on each message, in both directions.
    fn serve(&mut self, rig: &mut Rig, seconds: u32, mut is_lost: impl FnMut() -> bool) {
        for _ in 0..seconds {
            rig.wait(1.0);
            while let Some(sent) = rig.node.poll_transmit() {
                let Ok(Data { boot, samples, numbering: Some(numbering), .. }) =
                    Data::decode(&sent.payload)
                else {
                    continue;
                };
                if is_lost() {
                    continue;
                }
                let next = self.next.entry(boot.0).or_default();
                *next = numbering.oldest.max(*next);
                for (sample, number) in samples.iter().zip(numbering.from..) {
                    self.stored
                        .extend((number == *next).then(|| (sample.clone(), numbering.booted_at)));
                    *next += u64::from(number == *next);
                }
                if samples.is_empty() && !is_lost() {
                    self.answers += 1;
                    rig.send("ack", &Request::Stored { boot, next: *next });
                }
            }
        }
    }

    fn numbers(&self) -> Vec<i32> {
        self.stored.iter().map(|(sample, _)| sample.value.to_int()).collect()
    }
}

fn measure(rig: &mut Rig, numbers: core::ops::Range<i32>) {
    for number in numbers {
        rig.read("t.temp", f64::from(number));
        rig.wait(10.0);
    }
}

#[test]
fn lost_messages_and_connections_lose_and_double_no_reading() {
    for seed in 0..20 {
        let (mut rig, mut server, mut random) =
            (Rig::running(SENSOR), Server::default(), fastrand::Rng::with_seed(seed));
        for number in 0..300 {
            rig.read("t.temp", f64::from(number));
            match random.u8(..20) {
                0 => rig.node.handle_disconnected(),
                1 | 2 => rig.connect(),
                _ => server.serve(&mut rig, 2, || random.u8(..4) == 0),
            }
        }
        rig.connect();
        server.serve(&mut rig, 5, || false);
        assert_eq!(server.numbers(), Vec::from_iter(0..300), "seed {seed}");
    }
}

#[test]
fn an_hour_offline_and_a_restart_cost_few_writes_and_no_reading_and_a_late_date_counts_for_all() {
    let (mut rig, mut server) = (Rig::running(SENSOR), Server::default());
    rig.node.handle_disconnected();
    measure(&mut rig, 0..360);
    rig.node.set_date(Some(1_800_003_600_000), rig.now);
    let writes = rig.node.storage().page_writes;
    assert!((1..=48).contains(&writes), "{writes}");

    let board = rig.node.shut_down(rig.now);
    rig.node = Node::boot(Rig::profile(), board, BootId(7), None, rig.now);
    measure(&mut rig, 360..365);
    rig.connect();
    server.serve(&mut rig, 2, || false);
    assert_eq!(server.numbers(), Vec::from_iter(0..365));
    assert_eq!((server.stored[1].0.at_ms, server.stored[1].1), (10_000, Some(1_800_000_000_000)));
    assert!(rig.node.storage().pages.is_empty());
}

#[test]
fn a_power_cut_loses_only_what_was_not_written_yet() {
    let (mut rig, mut server) = (Rig::running(SENSOR), Server::default());
    rig.node.handle_disconnected();
    measure(&mut rig, 0..100);
    rig.reboot();
    rig.connect();
    server.serve(&mut rig, 2, || false);
    assert_eq!(server.numbers(), Vec::from_iter(0..96));
}

#[test]
fn while_the_server_keeps_up_nothing_is_written_and_it_is_asked_once_a_minute() {
    let (mut rig, mut server) = (Rig::running(SENSOR), Server::default());
    for number in 0..360 {
        rig.read("t.temp", f64::from(number));
        server.serve(&mut rig, 10, || false);
    }
    assert_eq!((server.stored.len(), rig.node.storage().page_writes), (360, 0));
    assert!(server.answers <= 60, "{}", server.answers);
}

#[test]
fn a_small_board_holds_an_hour_of_several_points_and_counts_what_overflows() {
    let (mut rig, mut server) =
        (Rig::with(Profile::new(Rig::profile().id, Platform::Esp32c3)), Server::default());
    rig.deploy(SENSOR);
    rig.node.handle_disconnected();
    measure(&mut rig, 0..5000);
    let lost = rig.report().lost_readings as i32;
    rig.connect();
    server.serve(&mut rig, 2, || false);
    assert!((1..5000 - 5 * 360).contains(&lost), "{lost}");
    assert_eq!(server.numbers(), Vec::from_iter(lost..5000));
}

#[test]
fn a_level_is_restated_and_a_measurement_or_an_event_is_not() {
    let mut rig = Rig::running(&format!(
        "{SENSOR}; app r relay pin=5; app b button pin=6; point r r.output; point b b.pressed"
    ));
    let mut server = Server::default();
    rig.read("t.temp", 20.0);
    server.serve(&mut rig, 110, || false);
    rig.connect();
    server.serve(&mut rig, 1, || false);
    assert_eq!(
        server.stored.iter().map(|(sample, _)| sample.point.as_str()).collect::<String>(),
        "rtrr"
    );
}
