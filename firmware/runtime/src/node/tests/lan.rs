//! Two nodes with no broker, and someone on their network.

use super::*;
use crate::Record;

const SENDER: &str = "app b button pin=1; app d digital_in pin=2; route b.pressed s.plus@there event; route d.out r.state@there";
const RECEIVER: &str = "app s setpoint; app r relay pin=1 failsafe_after=60.0; route b.pressed@here s.plus event; route d.out@here r.state";

struct House {
    rigs: [Rig; 2],
    /// All that was ever sent.
    overheard: Vec<Vec<u8>>,
}

impl House {
    /// With the contact closed, and the broker gone.
    fn new() -> Self {
        let watch = Watch {
            source: "here".into(),
            watcher: "there".into(),
            app: "r".into(),
            every_ms: 10_000,
        };
        let rigs = [("here", SENDER), ("there", RECEIVER)].map(|(name, text)| {
            let mut rig = Rig::with(Profile {
                lan: true,
                ..Profile::new(SiteId::new("t", "s").node(name), Platform::Linux)
            });
            let target = config(text).apply([Command::AddWatch(watch.clone())]).unwrap();
            rig.send("cmd", &Request::Batch(rig.batch(&target)));
            rig.send(
                "cmd",
                &Request::Key { session: rig.report().ticket.session, key: SiteKey([7; 32]) },
            );
            rig.node.handle_disconnected();
            rig
        });
        let mut house = Self { rigs, overheard: Vec::new() };
        house.rigs[0].read("d.out", true);
        house.run(1.0, || true);
        house
    }

    fn sent(&mut self) -> Vec<Vec<u8>> {
        let sent: Vec<_> = self
            .rigs
            .iter_mut()
            .flat_map(|rig| std::iter::from_fn(|| rig.node.poll_datagram()))
            .collect();
        self.overheard.extend(sent.clone());
        sent
    }

    fn deliver(&mut self, datagram: &[u8]) {
        self.rigs.iter_mut().for_each(|rig| rig.node.handle_datagram(datagram, rig.now));
    }

    fn run(&mut self, seconds: f64, mut arrives: impl FnMut() -> bool) {
        for _ in 0..(seconds * 20.0) as u32 {
            self.sent().iter().filter(|_| arrives()).for_each(|datagram| self.deliver(datagram));
            self.rigs.iter_mut().for_each(|rig| rig.wait(0.05));
        }
    }

    fn state(&self) -> (Value, Value) {
        (self.rigs[1].value("r.output"), self.rigs[1].value("s.output"))
    }
}

#[test]
fn values_and_signs_of_life_cross_with_no_broker_also_after_either_reboots() {
    let mut house = House::new();
    house.run(200.0, || true);
    assert_eq!(house.state().0, true.into());
    for (rebooted, level) in [(&[0][..], false), (&[1], true), (&[0, 1], false)] {
        rebooted.iter().for_each(|index| house.rigs[*index].reboot());
        house.rigs[0].read("d.out", level);
        house.run(1.0, || true);
        assert_eq!(house.state().0, level.into(), "{rebooted:?}");
    }
    assert!(house.rigs[0].node.storage().records.contains_key(&Record::Key));
}

#[test]
fn a_press_sent_both_ways_counts_once_even_if_a_later_one_overtakes_it() {
    let mut house = House::new();
    house.rigs[0].connect();
    house.rigs[0].read("b.pressed", true);
    house.run(1.0, || false);
    house.rigs[0].read("b.pressed", true);
    house.run(1.0, || true);
    assert_eq!(house.state().1, 20.5.into());
    let [sender, receiver] = &mut house.rigs;
    while let Some(sent) = sender.node.poll_transmit() {
        receiver.node.handle_message(&sent.topic.to_string(), &sent.payload, receiver.now);
    }
    assert_eq!(house.state().1, 21.0.into());
}

#[test]
fn forged_and_replayed_datagrams_do_nothing_whoever_has_rebooted_since() {
    let mut house = House::new();
    house.rigs[0].read("b.pressed", true);
    house.run(10.0, || true);
    for rebooted in [&[][..], &[0], &[1], &[0, 1]] {
        rebooted.iter().for_each(|index| house.rigs[*index].reboot());
        house.rigs[0].read("d.out", false);
        house.run(10.0, || true);
        house.rigs[1].switched();
        for datagram in house.overheard.clone() {
            let mut forged = SiteKey([7; 32]).verify(&datagram).unwrap();
            forged.count += 1000;
            house.deliver(&SiteKey([8; 32]).sign(&forged));
            house.deliver(&datagram[..datagram.len() - 1]);
            house.deliver(&datagram);
            house.run(0.1, || true);
        }
        assert_eq!(
            (house.rigs[1].switched(), house.state().1),
            (vec![], 20.5.into()),
            "{rebooted:?}"
        );
    }
}

#[test]
fn on_a_network_that_loses_a_third_a_change_still_arrives() {
    for seed in 0..30 {
        let (mut house, mut rng) = (House::new(), fastrand::Rng::with_seed(seed));
        for level in [false, true, false] {
            if rng.bool() {
                house.rigs[rng.usize(..2)].reboot();
            }
            house.rigs[0].read("d.out", level);
            house.run(35.0, || rng.u8(..3) > 0);
            assert_eq!(house.state().0, level.into(), "seed {seed}");
        }
    }
}
