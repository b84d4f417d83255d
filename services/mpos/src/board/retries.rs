//! Commands that have been sent and have not had their effect.

use std::collections::BTreeMap;
use std::time::Duration;

use sitewright_protocol::{Fault, FaultKind, Instant, Name, backoff};

use crate::message::Order;
use crate::plan::Plan;

const QUICK_TRIES: u32 = 3;
const FIRST_PAUSE: Duration = Duration::from_secs(10);
const LONGEST_PAUSE: Duration = Duration::from_secs(300);

#[derive(Default)]
struct Tries {
    count: u32,
    last: Instant,
    refusal: Option<String>,
}

/// How often each command has been tried, and why the board refused it.
#[derive(Default)]
pub struct Retries(BTreeMap<Order, Tries>);

impl Retries {
    /// Counts a try.
    pub fn sent(&mut self, order: &Order, now: Instant) {
        let tries = self.0.entry(order.clone()).or_default();
        (tries.count, tries.last) = (tries.count + 1, now);
    }

    /// Notes the board's reason for refusing a command.
    pub fn refused(&mut self, order: &Order, cause: String) {
        self.0.entry(order.clone()).or_default().refusal = Some(cause);
    }

    /// Forgets a command's tries.
    pub fn forget(&mut self, order: &Order) {
        self.0.remove(order);
    }

    /// Whether a command may be sent now. After the first few tries, the pauses grow.
    pub fn is_due(&self, order: &Order, now: Instant) -> bool {
        let pause = |tries: &Tries| {
            Some(backoff(FIRST_PAUSE, tries.count.checked_sub(QUICK_TRIES)?, LONGEST_PAUSE))
        };
        self.0
            .get(order)
            .and_then(|tries| Some(tries.last + pause(tries)?))
            .is_none_or(|due| due <= now)
    }

    /// Why a command that is still to be done keeps failing, if it does.
    pub fn fault(&self, order: &Order, plan: &Plan) -> Option<Fault> {
        let tries = self.0.get(order).filter(|tries| tries.count >= QUICK_TRIES)?;
        let user = |class: &Name| {
            plan.apps
                .iter()
                .find(|(_, app)| app.class == *class)
                .map_or(class, |(name, _)| name)
                .clone()
        };
        let app = match order {
            Order::Load { class, .. } | Order::Unload(class) => user(class),
            Order::Activate { app, .. }
            | Order::Deactivate(app)
            | Order::AddRoute([app, _], _)
            | Order::RemoveRoute(([app, _], _)) => app.clone(),
            _ => return None,
        };
        let message = match &tries.refusal {
            Some(cause) => format!("the board refuses `{}`: {cause}", order.subject()),
            None => format!("`{}` has no effect on the board", order.subject()),
        };
        Some(Fault { app: Some(app), kind: FaultKind::NotStarted, message })
    }
}
