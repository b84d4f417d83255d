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
