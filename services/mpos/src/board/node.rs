//! A board as the planner sees it: it takes batches, and reports.

use std::time::Duration;

use sitewright_blocks::{Platform, check_config};
use sitewright_protocol::{
    Batch, ConfigHash, Event, Instant, Intervention, InventoryPage, NodeConfig, Refusal, Report,
    Request,
};

use super::{Board, Surroundings};
use crate::Output;
use crate::message::Order;

/// The most that the planner sends at once. It is several times what a board could hold.
const BUFFER: u32 = 128 << 10;
const REPORT_INTERVAL: Duration = Duration::from_secs(30);

impl Board {
    /// Takes a request of the control plane, as a native node would. It is ignored while the board is offline.
    pub fn handle_request(&mut self, request: Request, around: &mut Surroundings<'_>) {
        if self.status.is_none() {
            return;
        }
        let current = self.ticket.session;
        match request {
            Request::Batch(batch) if batch.ticket == self.ticket => {
                let target = batch.target;
                self.refusal =
                    self.apply(batch, around).err().map(|reason| Refusal { target, reason });
                self.ticket.turn += 1;
            }
            Request::Status { inventory: true } => {
                let commands =
                    self.config.as_ref().map(NodeConfig::to_commands).unwrap_or_default();
                let page = InventoryPage { hash: self.hash(), part: 0, parts: 1, commands };
                around.out.push(Output::Event(self.node.clone(), Event::Inventory(page)));
            }
            Request::Restart { session } if session == current => {
                self.line.request = Some(Order::Restart)
            }
            Request::WifiApMode { session } if session == current => {
                self.line.request = Some(Order::WifiApMode)
            }
            Request::SettingsWeb { session } if session == current => {
                self.line.request = Some(Order::SettingsWeb)
            }
            Request::Monitor { for_ms } => self
                .exchange(around)
                .iter_mut()
                .for_each(|it| it.watch(Duration::from_millis(for_ms.into()))),
            Request::Intervene { port, action: Intervention::Inject, .. } => {
                self.exchange(around).iter_mut().for_each(|it| it.send(&port, &true.into()))
            }
            _ => self.last_report = None,
        }
    }

    fn hash(&self) -> ConfigHash {
        self.config.as_ref().map_or(ConfigHash::EMPTY, NodeConfig::hash)
    }

    fn apply(&mut self, batch: Batch, around: &mut Surroundings<'_>) -> Result<(), String> {
        if batch.parts > 1 {
            return Err(format!(
                "an MPOS node takes up to {} KiB of templates and routes",
                BUFFER >> 10
            ));
        }
        let base =
            self.config.clone().filter(|_| batch.base != ConfigHash::EMPTY).unwrap_or_default();
        let config = base.apply(batch.commands).map_err(|error| error.to_string())?;
        if config.hash() != batch.target {
            return Err(format!("the commands lead to {}, not to {}", config.hash(), batch.target));
        }
        check_config(&config, &self.node, Platform::Mpos).map_err(|error| error.to_string())?;
        self.generation = batch.generation;
        self.retarget(config, around)
    }

    fn report(&self) -> Option<Report> {
        let (status, running) = (self.status.as_ref()?, self.running());
        let work = self.ledger.work(&self.plan, status);
        let faults = work.iter().filter_map(|order| self.retries.fault(order, &self.plan));
        let is_settled = self.is_settled();
        Some(Report {
            name: self.node.clone(),
            platform: Platform::Mpos.name().into(),
            firmware: self
                .identity
                .platform
                .iter()
                .fold("MPOS".into(), |name, chip| format!("{name} on {chip}").into()),
            capabilities: vec![Report::PORTAL.into()],
            buffer: BUFFER,
            free_memory: status.free_memory,
            uptime_ms: 0,
            ticket: self.ticket,
            hash: self.hash(),
            generation: self.generation,
            refusal: self.refusal.clone(),
            faults: faults.take(Report::MAX_LISTED).collect(),
            unheard: (self.plan.apps.keys().filter(|app| !running.contains(*app)))
                .take(Report::MAX_LISTED)
                .cloned()
                .collect(),
            forced: Vec::new(),
            key: None,
            dropped: 0,
            lost_readings: 0,
            catching_up: !is_settled,
            unstored: false,
        })
    }

    fn uptime_ms(&self, now: Instant) -> u64 {
        let heard = self.line.uptime.map_or(0, |(seconds, at)| {
            seconds.saturating_mul(1000).saturating_add(now.millis_since(at))
        });
        // The planner takes a report whose uptime has fallen for an old one.
        heard.max(self.line.reported_uptime_ms)
    }

    /// Sends a report if it differs from the last, or if that one is old.
    pub(super) fn report_if_due(&mut self, around: &mut Surroundings<'_>) {
        let Some(report) = self.report() else { return };
        if self
            .last_report
            .as_ref()
            .is_none_or(|(last, at)| *last != report || *at + REPORT_INTERVAL <= around.now)
        {
            self.line.reported_uptime_ms = self.uptime_ms(around.now);
            let dated = Report { uptime_ms: self.line.reported_uptime_ms, ..report.clone() };
            around.out.push(Output::Event(self.node.clone(), Event::Status(dated)));
            self.last_report = Some((report, around.now));
        }
    }
}
