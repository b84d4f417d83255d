//! A rollout's health gate: whether the sites that got a change have shown it to be good.

use std::collections::BTreeMap;
use std::time::Duration;

use sitewright_protocol::{HumanDuration, Instant, Name};

/// The number of reboots of one node that counts as a loop. Fewer may be a power cut.
const REBOOT_LOOP: u64 = 3;

/// A site's health at one moment. Each text gives the reason.
#[derive(Clone, Debug, PartialEq)]
pub enum Observation {
    /// The site has converged, has no fault, and meets the conditions.
    Healthy,
    /// The site has not converged, or lacks a value. That may pass.
    Unready(String),
    /// A condition on its points does not hold.
    Unmet(String),
    /// An app has a fault.
    Broken(String),
    Offline,
}

/// A site's health before it got the change.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, strum::EnumString, strum::IntoStaticStr,
)]
#[strum(serialize_all = "lowercase")]
pub enum PriorHealth {
    /// The site was healthy, so a failure now halts the rollout.
    Sound,
    /// The site already had troubles. They are not held against the change, which may be their cure.
    Troubled,
    Offline,
}

/// The gate's decision about one wave of a rollout.
#[derive(Clone, Debug, PartialEq)]
pub enum Verdict {
    /// Some site has not been healthy for a whole soak yet.
    Wait,
    /// Every site that counts has been healthy for a whole soak, and there is at least one.
    Pass,
    /// No site of the wave counts, since each is offline or has failed.
    NoEvidence,
}

/// What the gate remembers of one site.
#[derive(Default)]
struct SiteHistory {
    first_boots: BTreeMap<Name, u64>,
    healthy_since: Option<Instant>,
    unready_since: Option<Instant>,
    /// Whether the site is left out of verdicts, because it is offline or has failed.
    is_excused: bool,
}

/// The state machine that decides whether a rollout may go on, from the health of its sites.
///
/// # Calling contract
///
/// Call [`observe`](Self::observe) at regular intervals for every site that has the change, and halt
/// the rollout if it gives an error. After each round, ask for the wave's [`verdict`](Self::verdict).
///
/// The gate has no deadline. It takes a site to stay as it was last observed, and notices a time-out
/// only in `observe`. So the interval should be well below both the soak and the timeout. Every `now`
/// must come from one monotonic clock.
///
/// The gate keeps nothing that must outlive the server: after a restart the soak begins again.
///
/// ```
/// use std::time::Duration;
///
/// use sitewright_planner::{Gate, Observation, PriorHealth, Verdict};
/// use sitewright_protocol::Instant;
///
/// let soak = Duration::from_secs(60);
/// let mut gate = Gate::new(soak, Duration::from_secs(300));
/// let site = ("flat", PriorHealth::Sound);
/// let boots = [("hall".into(), 1)].into();
///
/// let start = Instant::ORIGIN;
/// for (now, verdict) in [(start, Verdict::Wait), (start + soak, Verdict::Pass)] {
///     assert_eq!(gate.observe(site, Observation::Healthy, &boots, now), Ok(()));
///     assert_eq!(gate.verdict(["flat"], now), verdict);
/// }
///
/// let fault = Observation::Broken("no sensor".into());
/// assert_eq!(gate.observe(site, fault, &boots, start + soak), Err("flat: no sensor".into()));
/// ```
pub struct Gate {
    soak: Duration,
    /// How long a site may stay unready.
    timeout: Duration,
    sites: BTreeMap<Name, SiteHistory>,
}

impl Gate {
    /// Makes a gate that wants each site healthy for `soak`, and lets one be unready for `timeout`.
    pub fn new(soak: Duration, timeout: Duration) -> Self {
        Self { soak, timeout, sites: BTreeMap::new() }
    }

    /// Records the health of a site that has the change. `boots` has the boot count of each of its
    /// nodes. An error says why the rollout must halt.
    pub fn observe(
        &mut self,
        (site, prior_health): (&str, PriorHealth),
        observation: Observation,
        boots: &BTreeMap<Name, u64>,
        now: Instant,
    ) -> Result<(), String> {
        let history = self.sites.entry(site.into()).or_default();
        let mut looping = None;
        for (node, boots) in boots {
            let reboots =
                boots.saturating_sub(*history.first_boots.entry(node.clone()).or_insert(*boots));
            if reboots >= REBOOT_LOOP {
                looping =
                    Some(Observation::Broken(format!("`{node}` has rebooted {reboots} times")));
            }
        }
        let failure = match looping.unwrap_or(observation) {
            Observation::Healthy => {
                (history.unready_since, history.is_excused) = (None, false);
                history.healthy_since.get_or_insert(now);
                return Ok(());
            }
            Observation::Offline => {
                (history.healthy_since, history.unready_since, history.is_excused) =
                    (None, None, true);
                return Ok(());
            }
            Observation::Broken(reason) => reason,
            Observation::Unmet(reason) if history.healthy_since.is_some() => reason,
            Observation::Unready(reason) | Observation::Unmet(reason) => {
                history.is_excused = false;
                if now < *history.unready_since.get_or_insert(now) + self.timeout {
                    return Ok(());
                }
                format!("{reason}, after {}", HumanDuration(self.timeout))
            }
        };
        (history.healthy_since, history.is_excused) = (None, true);
        if prior_health == PriorHealth::Sound { Err(format!("{site}: {failure}")) } else { Ok(()) }
    }

    /// Decides whether the rollout may go past the wave of these sites.
    pub fn verdict<'a>(&self, wave: impl IntoIterator<Item = &'a str>, now: Instant) -> Verdict {
        let mut verdict = Verdict::NoEvidence;
        for site in wave {
            match self.sites.get(site) {
                Some(SiteHistory { is_excused: true, .. }) => {}
                Some(SiteHistory { healthy_since: Some(since), unready_since: None, .. })
                    if *since + self.soak <= now =>
                {
                    verdict = Verdict::Pass
                }
                _ => return Verdict::Wait,
            }
        }
        verdict
    }
}

#[cfg(test)]
mod tests {
    use super::Observation::*;
    use super::*;

    /// Plays one observation a second, of a wave of one site, with a soak of 3 s and a timeout of 5 s.
    fn play(prior_health: PriorHealth, seconds: &[(Observation, u64)]) -> Result<Verdict, String> {
        let mut gate = Gate::new(Duration::from_secs(3), Duration::from_secs(5));
        let mut now = Instant::ORIGIN;
        for (observation, boots) in seconds {
            now = now + Duration::from_secs(1);
            gate.observe(
                ("a", prior_health),
                observation.clone(),
                &[("n".into(), *boots)].into(),
                now,
            )?;
        }
        Ok(gate.verdict(["a"], now))
    }

    fn sound(runs: &[(Observation, usize)]) -> Result<Verdict, String> {
        play(
            PriorHealth::Sound,
            &runs
                .iter()
                .flat_map(|(it, seconds)| vec![(it.clone(), 1); *seconds])
                .collect::<Vec<_>>(),
        )
    }

    #[test]
    fn a_wave_passes_after_a_whole_soak_which_an_outage_starts_anew() {
        assert_eq!(sound(&[(Healthy, 3)]), Ok(Verdict::Wait));
        assert_eq!(sound(&[(Unready("deploying".into()), 4), (Healthy, 4)]), Ok(Verdict::Pass));
        assert_eq!(sound(&[(Healthy, 3), (Offline, 1), (Healthy, 3)]), Ok(Verdict::Wait));
        assert_eq!(sound(&[(Healthy, 9), (Unready("deploying".into()), 1)]), Ok(Verdict::Wait));
    }

    #[test]
    fn a_fault_a_broken_condition_a_timeout_and_a_reboot_loop_each_halt_it() {
        assert_eq!(sound(&[(Broken("bad".into()), 1)]), Err("a: bad".into()));
        assert_eq!(sound(&[(Unmet("cold".into()), 5)]), Ok(Verdict::Wait));
        assert_eq!(sound(&[(Unmet("cold".into()), 6)]), Err("a: cold, after 5s".into()));
        assert_eq!(sound(&[(Healthy, 1), (Unmet("cold".into()), 1)]), Err("a: cold".into()));
        assert_eq!(play(PriorHealth::Sound, &[(Healthy, 7), (Healthy, 9)]), Ok(Verdict::Wait));
        assert_eq!(
            play(PriorHealth::Sound, &[(Healthy, 7), (Offline, 10)]),
            Err("a: `n` has rebooted 3 times".into())
        );
    }

    #[test]
    fn an_offline_site_neither_blocks_a_wave_nor_counts_as_healthy() {
        assert_eq!(sound(&[(Offline, 9)]), Ok(Verdict::NoEvidence));
        let mut gate = Gate::new(Duration::ZERO, Duration::ZERO);
        for (site, observation) in [("a", Offline), ("b", Healthy)] {
            gate.observe(
                (site, PriorHealth::Sound),
                observation,
                &BTreeMap::new(),
                Instant::ORIGIN,
            )
            .unwrap();
        }
        assert_eq!(gate.verdict(["a", "b"], Instant::ORIGIN), Verdict::Pass);
    }

    #[test]
    fn old_troubles_are_not_held_against_the_change_and_their_cure_counts() {
        assert_eq!(
            play(PriorHealth::Troubled, &[(Broken("bad".into()), 1)]),
            Ok(Verdict::NoEvidence)
        );
        assert_eq!(play(PriorHealth::Troubled, &vec![(Healthy, 1); 4]), Ok(Verdict::Pass));
    }
}
