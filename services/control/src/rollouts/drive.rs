//! Taking a rollout from wave to wave. Each step is one transaction, so it goes on after any restart.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use serde_json::json;
use sitewright_planner::{Gate, Observation, Standing, Verdict};
use sitewright_protocol::SiteId;
use sitewright_store::{RepositoryRow, RolloutRow, Writer};
use tracing::error;

use super::RolloutService;
use super::member::RolloutMember;
use super::strategy::Strategy;
use super::views::{RolloutSiteState, RolloutState, Subject};
use crate::cluster::{Shard, ShardLease};
use crate::events::Entry;
use crate::fleet::{Condition, SiteCheck};
use crate::sites::GetCheckups;
use crate::support::{Result, column};

/// How often rollouts are looked for, and how often a driver that waits looks again.
pub const ROLLOUT_TICK: Duration = Duration::from_millis(500);
const KEPT: Duration = Duration::from_secs(90 * 86_400);
/// The gate looks again after this many sites, so that a large wave can be halted midway.
const SITES_PER_STEP: usize = 20;
/// A change that takes its sites off the network must not get to try the whole fleet.
const MAX_SILENT_WAVES: i64 = 2;

/// The state of the one task that takes a rollout through its waves.
pub(super) struct Driver {
    pub service: Arc<RolloutService>,
    pub tenant: String,
    pub row: RolloutRow,
    pub subject: Subject,
    pub strategy: Strategy,
    lease: ShardLease,
    /// Only this driver changes them.
    members: Vec<RolloutMember>,
    gate: Gate,
}

impl RolloutService {
    /// Starts a driver for each rollout under way that is this replica's and has none.
    pub(crate) async fn start_drivers(self: &Arc<Self>) -> Result<()> {
        let under_way = self.store.connect().await?.rollouts_under_way().await?;
        for (tenant, row) in under_way {
            let (Some(lease), Some(turn)) =
                (self.shards.lease(Shard::of_tenant(&tenant)), self.driven.try_lock(&row.id))
            else {
                continue;
            };
            let service = self.clone();
            let id = row.id.clone();
            self.tasks.spawn(async move {
                if let Err(cause) = Driver::run(service, lease, tenant.clone(), row).await {
                    error!(tenant, rollout = id, "cannot go on with the rollout: {cause}");
                }
                drop(turn);
            });
        }
        Ok(())
    }
}

impl Driver {
    async fn run(
        service: Arc<RolloutService>,
        lease: ShardLease,
        tenant: String,
        row: RolloutRow,
    ) -> Result<()> {
        let subject = Subject::of(&row)?;
        let strategy: Strategy = column::from_json(&row.strategy)?;
        let members = service.store.read(&tenant).await?.rollout_sites(&row.id).await?;
        let members = members.into_iter().map(RolloutMember::from_row).collect::<Result<_>>()?;
        let gate = Gate::new(strategy.soak.0, strategy.timeout.0);
        let mut driver = Self { service, tenant, row, subject, strategy, lease, members, gate };
        loop {
            let row = driver
                .service
                .store
                .read(&driver.tenant)
                .await?
                .get::<RolloutRow>(&driver.row.id)
                .await?;
            let Some(row) = row.filter(|row| row.expires_at.is_none() && driver.lease.holds())
            else {
                return Ok(());
            };
            driver.row = row;
            if !driver.step().await? {
                tokio::time::sleep(ROLLOUT_TICK).await;
            }
        }
    }

    pub fn id_of(&self, member: &RolloutMember) -> SiteId {
        SiteId::new(self.tenant.as_str(), member.site.as_str())
    }

    /// Opens a step's transaction. It gives `None` if the rollout has been steered since the step began, or has gone
    /// to another replica.
    pub async fn begin(&self) -> Result<Option<Writer>> {
        let mut writer = self.service.store.write(&self.tenant).await?;
        Ok((self.lease.holds() && writer.get(&self.row.id).await?.as_ref() == Some(&self.row))
            .then_some(writer))
    }

    fn some(&self, is_due: impl Fn(&RolloutMember) -> bool) -> Vec<usize> {
        (0..self.members.len())
            .filter(|index| is_due(&self.members[*index]))
            .take(SITES_PER_STEP)
            .collect()
    }

    /// Returns true if there is more to do at once.
    async fn step(&mut self) -> Result<bool> {
        let state: RolloutState = column::from_word(&self.row.state)?;
        if state == RolloutState::RollingBack {
            let changed = self.some(|member| member.state == RolloutSiteState::Changed);
            for &index in &changed {
                self.members[index] = self.undo(self.members[index].clone()).await?;
            }
            return if changed.is_empty() {
                self.end(RolloutState::RolledBack).await
            } else {
                Ok(true)
            };
        }
        if let Err(reason) = self.observe().await? {
            return self.halt(reason).await;
        }
        if state == RolloutState::Paused {
            return Ok(false);
        }
        let drawn =
            self.some(|member| member.wave.is_some() && member.state == RolloutSiteState::Pending);
        for &index in &drawn {
            self.members[index] = self.give(self.members[index].clone()).await?;
        }
        if drawn.is_empty() { self.conclude_wave().await } else { Ok(true) }
    }

    /// Of the members that `is_wanted`, each with its index.
    async fn site_checks(
        &self,
        is_wanted: impl Fn(&RolloutMember) -> bool,
        conditions: &[Condition],
    ) -> Result<Vec<(usize, SiteCheck)>> {
        let members: Vec<_> =
            self.members.iter().enumerate().filter(|(_, member)| is_wanted(member)).collect();
        let sites =
            members.iter().map(|(_, member)| (member.site.clone(), member.revision)).collect();
        let answers = self
            .service
            .live
            .ask_all(GetCheckups {
                tenant: self.tenant.clone(),
                sites,
                conditions: conditions.into(),
            })
            .await?;
        let mut found: BTreeMap<_, _> = answers.into_iter().flatten().collect();
        Ok(members
            .into_iter()
            .map(|(index, member)| {
                (index, found.remove(&member.site).unwrap_or_else(SiteCheck::unserved))
            })
            .collect())
    }

    /// The inner error says why the rollout must halt.
    async fn observe(&mut self) -> Result<std::result::Result<(), String>> {
        let site_checks = self
            .site_checks(
                |member| member.state == RolloutSiteState::Changed,
                &self.strategy.conditions,
            )
            .await?;
        Ok(site_checks.into_iter().try_for_each(|(index, look)| {
            let member = &self.members[index];
            self.gate.observe(
                (&member.site, member.standing()),
                look.observation,
                &look.boots,
                self.service.fleet.now(),
            )
        }))
    }

    async fn conclude_wave(&mut self) -> Result<bool> {
        let RolloutRow { wave, passed, .. } = self.row;
        let witnesses = self.members.iter().filter(|it| {
            it.wave == Some(wave)
                && it.state == RolloutSiteState::Changed
                && it.standing() != Standing::Offline
        });
        let witnesses: Vec<&str> = witnesses.map(|member| member.site.as_str()).collect();
        let has_more = self.members.iter().any(|member| member.wave.is_none());
        match self.gate.verdict(witnesses.iter().copied(), self.service.fleet.now()) {
            Verdict::Wait => Ok(false),
            Verdict::Pass if has_more => self.draw(passed + 1, true).await,
            Verdict::NoEvidence
                if has_more && wave - passed >= MAX_SILENT_WAVES && !witnesses.is_empty() =>
            {
                self.halt(format!(
                    "in {MAX_SILENT_WAVES} waves, no site was left online and healthy to tell by"
                ))
                .await
            }
            Verdict::NoEvidence if has_more => {
                self.draw(passed, witnesses.is_empty() && passed > 0).await
            }
            Verdict::NoEvidence if passed == 0 && !witnesses.is_empty() => Ok(false),
            Verdict::Pass | Verdict::NoEvidence => self.end(RolloutState::Done).await,
        }
    }

    /// Chooses the next wave, healthy sites first. Offline ones come last and all together, and only
    /// if the change `is_proven`: they get the revision, and run it when they return.
    async fn draw(&mut self, passed: i64, is_proven: bool) -> Result<bool> {
        let mut candidates = Vec::new();
        for (index, look) in self.site_checks(|member| member.wave.is_none(), &[]).await? {
            let standing = match look.observation {
                _ if look.is_awaited => return Ok(false),
                Observation::Offline => Standing::Offline,
                _ if look.is_troubled => Standing::Troubled,
                _ => Standing::Sound,
            };
            candidates.push((standing, index));
        }
        candidates.sort();
        match candidates.partition_point(|(standing, _)| *standing != Standing::Offline) {
            0 if is_proven => {}
            0 => return Ok(false),
            online => candidates
                .truncate(online.min(self.strategy.wave_size(passed as usize, self.members.len()))),
        }
        let Some(mut writer) = self.begin().await? else { return Ok(true) };
        let wave = self.row.wave + 1;
        for (standing, index) in candidates {
            let member = &mut self.members[index];
            member.wave = Some(wave);
            member.standing = Some(standing);
            member.save(&mut writer).await?;
        }
        writer.replace(&self.row.id, &RolloutRow { wave, passed, ..self.row.clone() }).await?;
        writer.commit().await?;
        Ok(true)
    }

    async fn halt(&self, reason: String) -> Result<bool> {
        let reason = reason.chars().take(500).collect::<String>().replace(char::is_control, " ");
        self.service.supersede_rollout(&self.tenant, &self.row.id, "health gate", reason).await?;
        Ok(true)
    }

    async fn end(&self, state: RolloutState) -> Result<bool> {
        let Some(mut writer) = self.begin().await? else { return Ok(true) };
        let state_word = column::word(state);
        let expires_at = Some((self.service.clock.now() + KEPT).millis());
        writer
            .replace(
                &self.row.id,
                &RolloutRow { state: state_word, expires_at, ..self.row.clone() },
            )
            .await?;
        if let (RolloutState::RolledBack, Some(name)) = (state, self.subject.repository())
            && let Some(mut repository) = writer.get::<RepositoryRow>(name).await?
        {
            let reason = self.row.reason.as_deref().unwrap_or_default();
            (self.service.on_undone)(&mut repository, reason, self.service.clock.now())?;
            writer.replace(name, &repository).await?;
        }
        let entry = Entry::by(
            &self.row.author,
            "rollout.ended",
            json!({"id": self.row.id, "state": state}),
        );
        self.service.events.commit(writer, entry).await?;
        Ok(true)
    }
}
