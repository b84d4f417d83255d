//! One board, and the node that stands for it. [`line`] faces the board, and [`node`] the planner.

mod line;
mod node;
mod retries;

use std::collections::BTreeSet;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use sitewright_protocol::{
    BootId, Command, Instant, Name, NodeConfig, Refusal, Report, Session, Ticket,
};

use self::line::Line;
use self::retries::Retries;
use crate::ledger::Ledger;
use crate::message::Status;
use crate::plan::{Directory, Plan};
use crate::ports::{Exchange, Ports};
use crate::{Contact, Identity, Output};

const STORE_RETRY: Duration = Duration::from_secs(5);

/// What a board's methods have of their gateway.
pub struct Surroundings<'a> {
    pub directory: &'a Directory,
    pub now: Instant,
    pub out: &'a mut Vec<Output>,
    pub random: &'a mut fastrand::Rng,
    /// Whether silence is the board's, and not the bridge's.
    pub is_bridged: bool,
}

/// What a native node would have in its flash. It is stored, so later releases must be able to read it.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
struct Record {
    handle: Name,
    boot: BootId,
    generation: u64,
    config: Vec<Command>,
    ledger: Ledger,
}

/// The record's versions.
#[derive(Default)]
struct Storage {
    record: Option<Record>,
    latest: u64,
    durable: u64,
    /// Nothing on the board changes before this one is durable, or a restart would trust too much.
    needed: u64,
    retry: Instant,
}

/// One MPOS board and its stand-in node: what it should run, and what it is known to run.
pub struct Board {
    pub node: Name,
    pub contact: Contact,
    pub identity: Identity,
    ticket: Ticket,
    generation: u64,
    /// Until the first batch, whatever the board runs is left alone.
    config: Option<NodeConfig>,
    refusal: Option<Refusal>,
    plan: Plan,
    ledger: Ledger,
    storage: Storage,
    /// `None` while the board is offline.
    status: Option<Status>,
    line: Line,
    retries: Retries,
    ports: Ports,
    last_report: Option<(Report, Instant)>,
    /// It has left the manifest, and only has its apps stopped.
    pub is_leaving: bool,
}

impl Board {
    /// A board that is offline until it answers. It resumes from `record` if that was stored for the same address or
    /// name.
    pub fn new(
        node: Name,
        contact: Contact,
        record: Option<&str>,
        around: &mut Surroundings<'_>,
    ) -> Self {
        let record = record
            .and_then(|json| serde_json::from_str::<Record>(json).ok())
            .filter(|it| it.handle == contact.handle);
        let boot = record.as_ref().map_or_else(|| BootId(around.random.u64(..)), |it| it.boot);
        let mut board = Self {
            node,
            contact,
            identity: Identity::default(),
            ticket: Ticket { session: Session { boot, connection: 0 }, turn: 0 },
            generation: 0,
            config: None,
            refusal: None,
            plan: Plan::default(),
            ledger: Ledger::default(),
            storage: Storage::default(),
            status: None,
            line: Line::new(around.now),
            retries: Retries::default(),
            ports: Ports::new(BootId(around.random.u64(..)), around.now),
            last_report: None,
            is_leaving: false,
        };
        record.and_then(|record| board.restore(record, around));
        board
    }

    /// The address or name of the board that a record was stored for.
    pub fn handle_in(record: &str) -> Option<Name> {
        Some(serde_json::from_str::<Record>(record).ok()?.handle)
    }

    fn restore(&mut self, record: Record, around: &mut Surroundings<'_>) -> Option<()> {
        let config = NodeConfig::default().apply(record.config.clone()).ok()?;
        self.plan = Plan::of(&self.node, &config, around.directory).ok()?;
        (self.generation, self.ledger) = (record.generation, record.ledger.clone());
        self.line.was_running = self.plan.apps.keys().cloned().collect();
        self.storage.record = Some(record);
        self.retarget(config, around).ok()
    }

    fn retarget(
        &mut self,
        config: NodeConfig,
        around: &mut Surroundings<'_>,
    ) -> Result<(), String> {
        let plan = Plan::of(&self.node, &config, around.directory)?;
        self.ledger.retarget(&self.plan, &plan);
        let is_new = plan != self.plan;
        (self.plan, self.config) = (plan, Some(config));
        self.store(around);
        if is_new {
            (self.storage.needed, self.retries) = (self.storage.latest, Retries::default());
        }
        self.ports.refresh_now(around.now);
        Ok(())
    }

    /// Plans the board's routes again, since another node's board may have changed.
    pub fn reroute(&mut self, around: &mut Surroundings<'_>) {
        _ = self.config.clone().map(|config| self.retarget(config, around));
    }

    /// Starts to stop the board's apps, after which the gateway drops it.
    pub fn leave(&mut self, around: &mut Surroundings<'_>) {
        self.is_leaving = true;
        _ = self.config.is_some().then(|| self.retarget(NodeConfig::default(), around));
    }

    /// Whether the board is leaving, and is either emptied or offline.
    pub fn has_left(&self) -> bool {
        self.is_leaving && (self.status.is_none() || self.is_settled())
    }

    fn is_settled(&self) -> bool {
        let has_work =
            |status| self.config.is_some() && !self.ledger.work(&self.plan, status).is_empty();
        self.line.is_confirmed() && !self.status.as_ref().is_none_or(has_work)
    }

    fn store(&mut self, around: &mut Surroundings<'_>) {
        let Some(config) = self.config.as_ref().filter(|_| !self.is_leaving) else { return };
        let record = Record {
            handle: self.contact.handle.clone(),
            boot: self.ticket.session.boot,
            generation: self.generation,
            config: config.to_commands(),
            ledger: self.ledger.ahead_of(&self.plan),
        };
        if self.storage.record.as_ref() != Some(&record) {
            self.storage = Storage {
                record: Some(record),
                latest: self.storage.latest + 1,
                retry: around.now,
                ..self.storage
            };
        }
    }

    /// Notes that the record is durable up to this version.
    pub fn stored(&mut self, version: u64) {
        self.storage.durable = self.storage.durable.max(version.min(self.storage.latest));
    }

    fn storage_deadline(&self) -> Option<Instant> {
        (self.storage.durable < self.storage.latest && !self.is_leaving)
            .then_some(self.storage.retry)
    }

    /// The means to pass values to and from the board's ports, or `None` before the first batch.
    pub fn exchange<'a>(&'a mut self, around: &'a mut Surroundings<'_>) -> Option<Exchange<'a>> {
        Some(Exchange {
            config: self.config.as_ref()?,
            ports: &mut self.ports,
            node: &self.node,
            handle: &self.contact.handle,
            directory: around.directory,
            now: around.now,
            out: around.out,
        })
    }

    fn running(&self) -> BTreeSet<Name> {
        let runs = |app: &&Name| {
            self.status.as_ref().is_some_and(|it| self.ledger.runs_as_planned(app, it))
        };
        self.plan.apps.keys().filter(runs).cloned().collect()
    }

    /// Does all that the last event, or the passing of time, has made due.
    pub fn advance(&mut self, around: &mut Surroundings<'_>) {
        self.work_the_line(around);
        if self.storage_deadline().is_some_and(|due| due <= around.now) {
            self.storage.retry = around.now + STORE_RETRY;
            let (version, record) =
                (self.storage.latest, serde_json::json!(self.storage.record).to_string());
            around.out.push(Output::Store { node: self.node.clone(), version, record });
        }
        if self.status.is_some() && !self.is_leaving {
            let running = self.running();
            self.exchange(around).iter_mut().for_each(|it| it.tend(&running.iter().collect()));
            self.report_if_due(around);
        }
    }

    /// When to call [`Board::advance`] next.
    pub fn deadline(&self) -> Instant {
        let is_live = self.status.is_some() && self.config.is_some() && !self.is_leaving;
        let others = [self.storage_deadline(), is_live.then(|| self.ports.deadline())];
        others.into_iter().flatten().fold(self.line.deadline(), Instant::min)
    }
}
