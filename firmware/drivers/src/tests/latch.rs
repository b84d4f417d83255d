use super::*;

/// `None` is a pin that floats.
#[derive(Default)]
struct Chip {
    driven: Option<bool>,
    held: Option<Option<bool>>,
    /// What the relay has seen.
    seen: Vec<Option<bool>>,
}

impl Chip {
    fn change(&mut self, change: impl FnOnce(&mut Self)) {
        change(self);
        self.seen.push(self.held.unwrap_or(self.driven));
        self.seen.dedup();
    }
}

impl Pad for Shared<Chip> {
    fn drive(&mut self, level: bool) {
        self.lock().unwrap().change(|chip| chip.driven = Some(level));
    }

    fn hold(&mut self, is_held: bool) {
        let hold = |chip: &mut Chip| chip.held = is_held.then(|| chip.held.unwrap_or(chip.driven));
        self.lock().unwrap().change(hold);
    }
}

#[test]
fn a_latched_relay_never_floats_through_resets_and_still_follows_its_app() {
    let chip = Shared::<Chip>::default();
    let reset = || chip.lock().unwrap().change(|chip| chip.driven = None);
    Latched::new(chip.clone(), true);
    reset();
    Latched::new(chip.clone(), true).set_low().unwrap();
    reset();
    Latched::new(chip.clone(), true);
    reset();
    assert_eq!(chip.lock().unwrap().seen, [Some(true), Some(false), Some(true)]);
}
