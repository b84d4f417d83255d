//! The list of every background task, with when it runs. The names are the `task` label in the metrics.

use std::time::Duration;

use futures_util::FutureExt;

use super::wiring::TaskInputs;
use super::{Control, Parts, Sharing};
use crate::rollouts::ROLLOUT_TICK;
use crate::support::{Schedule, Task};

const SECOND: Duration = Duration::from_secs(1);
const MINUTE: Duration = Duration::from_secs(60);
const HOUR: Duration = Duration::from_secs(3600);
/// How long writes gather, so that a fleet's boots take a few transactions and not thousands.
const GATHER: Duration = Duration::from_millis(50);

impl Control {
    /// The tasks that every server runs, and those that its settings call for.
    pub(super) fn feature_tasks(&self, inputs: TaskInputs) -> Vec<Task> {
        let Parts {
            access,
            alerts,
            brokers,
            fleet,
            git,
            history,
            live,
            nodes,
            rollouts,
            webhooks,
            ..
        } = &*self.0;
        let every = Schedule::every;
        let on_writes = Schedule::when(&fleet.writes_pending).gathering(GATHER);
        let on_readings = every(MINUTE).or_when(&fleet.intake.arrived);
        let on_changes =
            every(10 * SECOND).or_when(&live.replicas.shards.changed).retrying_after(SECOND);
        let hourly = every(HOUR).starting_at_once();
        let home_assistant = self.0.home_assistant.clone().serve_sites(inputs.home_assistant_feeds);

        let mut tasks = vec![
            Task::continuous("broker_link", inputs.link),
            Task::continuous("site_turns", fleet.clone().run_turns()),
            Task::continuous("site_timers", fleet.clone().run_timers()),
            Task::continuous("home_assistant", home_assistant),
            Task::periodic("site_sync", on_changes.starting_at_once(), live, |it| {
                it.resync().boxed()
            }),
            Task::periodic("node_writes", on_writes, nodes, |it| it.store_pending_writes().boxed()),
            Task::periodic("readings", on_readings, history, |it| it.take_in_readings().boxed()),
            Task::periodic("retention", hourly, history, |it| it.prune_all().boxed()),
            Task::periodic("alerts", every(SECOND), alerts, |it| it.evaluate().boxed()),
            Task::periodic("silences", every(5 * SECOND), alerts, |it| {
                it.announce_unsilenced().boxed()
            }),
            Task::periodic("webhooks", webhooks.schedule(), webhooks, |it| {
                it.start_due_webhooks().boxed()
            }),
            Task::periodic("git", every(SECOND), git, |it| it.start_due_syncs().boxed()),
            Task::periodic("rollouts", every(ROLLOUT_TICK), rollouts, |it| {
                it.start_drivers().boxed()
            }),
            Task::periodic("expiry", every(MINUTE), access, |it| it.delete_expired().boxed()),
            Task::periodic("sealing", every(MINUTE).starting_at_once(), self, |it| {
                it.seal_plain_secrets().boxed()
            }),
        ];
        if alerts.can_send_mail() {
            tasks.push(Task::periodic("mail", every(SECOND), alerts, |it| {
                it.send_due_mail().boxed()
            }));
        }
        if brokers.embedded.is_some() {
            tasks.push(Task::periodic("retained", every(SECOND), brokers, |it| {
                it.store_retained().boxed()
            }));
        }
        if let Some(schedule) = brokers.accounts_schedule() {
            tasks.push(Task::periodic("broker_accounts", schedule, brokers, |it| {
                it.keep_accounts().boxed()
            }));
        }
        tasks
    }

    /// Joins the other replicas, if there can be any, and gives the tasks that keep this server's place.
    pub(super) async fn cluster_tasks(&self) -> anyhow::Result<Vec<Task>> {
        Ok(match &self.0.sharing {
            Sharing::Local => Vec::new(),
            Sharing::Sole(claim) => vec![Task::continuous("sole_claim", claim.clone().keep())],
            Sharing::Replica(cluster) => {
                let subscription = cluster.join(self).await?;
                let messages = cluster.clone().receive_messages(
                    subscription,
                    self.clone(),
                    self.0.tasks.clone(),
                );
                let replica = (cluster.clone(), self.clone());
                vec![
                    Task::continuous("replica_messages", messages),
                    Task::continuous("event_notices", cluster.clone().publish_event_notices()),
                    Task::periodic(
                        "leases",
                        cluster.renewal_schedule(),
                        &replica,
                        |(cluster, control)| cluster.renew(control).boxed(),
                    ),
                ]
            }
        })
    }
}
