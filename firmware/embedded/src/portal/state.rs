//! When the portal is open.

use core::time::Duration;

use sitewright_protocol::{Instant, PortalMode};

const IDLE_TIME: Duration = Duration::from_secs(300);
const PRESS_TIME: Duration = Duration::from_secs(5);

/// Whether the portal is open, and the state of the button that opens it.
#[derive(Default)]
pub struct PortalState {
    /// The network on which the portal is open, and the time at which it closes.
    open: Option<(PortalMode, Instant)>,
    button: Button,
}

#[derive(Clone, Copy, Default)]
enum Button {
    Up,
    DownSince(Instant),
    /// The button must be released before a press counts, so that a stuck one does not keep the portal
    /// open.
    #[default]
    AwaitingRelease,
}

impl PortalState {
    /// The network on which the portal is open, if it is.
    pub fn side(&self) -> Option<PortalMode> {
        self.open.map(|(side, _)| side)
    }

    pub fn open(&mut self, side: PortalMode, now: Instant) {
        self.open = Some((side, now + IDLE_TIME));
    }

    /// Puts off the closing, because someone has used the portal.
    pub fn touch(&mut self, now: Instant) {
        self.side().into_iter().for_each(|side| self.open(side, now));
    }

    /// Follows the button and the idle time. Gives true if the portal has opened or closed.
    pub fn update(&mut self, is_button_down: bool, now: Instant) -> bool {
        let before = self.side();
        self.open.take_if(|(_, closes)| *closes <= now);
        self.button = match (is_button_down, self.button) {
            (false, _) => Button::Up,
            (true, Button::Up) => Button::DownSince(now),
            (true, Button::DownSince(since)) if now.since(since) >= PRESS_TIME => {
                self.open(PortalMode::AccessPoint, now);
                Button::AwaitingRelease
            }
            (true, unchanged) => unchanged,
        };
        self.side() != before
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn five_seconds_on_the_button_open_it_and_five_idle_minutes_close_it() {
        let mut portal = PortalState::default();
        let at = |seconds| Instant::ORIGIN + Duration::from_secs(seconds);
        let is_down = |second| matches!(second, 0..10 | 20..25 | 30..);
        let mut changes = Vec::new();
        for second in 0..1000 {
            if second == 100 {
                portal.touch(at(second));
            }
            changes.extend(
                portal.update(is_down(second), at(second)).then_some((second, portal.side())),
            );
        }
        assert_eq!(changes, [(35, Some(PortalMode::AccessPoint)), (400, None)]);
    }
}
