//! Keeps a node running, with the best credentials that there are.

use anyhow::{Context, Result};
use sitewright_link::Trust;
use sitewright_node::{Credentials, Enrolment, Host, LinuxHardware, Senses, StateDirectory};
use sitewright_protocol::BootId;
use sitewright_runtime::{Hardware, Node, Profile, Start};
use tokio_util::sync::CancellationToken;
use tracing::{error, warn};

use crate::identity::Identity;
use crate::outputs::Outputs;
use crate::phase::{Phase, PhaseFile};
use crate::{Arguments, platform, terminal};

/// What the program keeps from one boot of its node to the next.
pub struct Control<'a> {
    pub arguments: &'a Arguments,
    pub state: StateDirectory,
    pub phase: &'a PhaseFile,
    /// How the next boot comes about.
    pub start: Start,
    pub senses: Senses,
    /// The outputs, which are `None` only while a node has them.
    pub outputs: Option<Outputs<LinuxHardware>>,
}

impl Control<'_> {
    /// Finds credentials and runs the node until `stop` is cancelled. It fails for want of credentials only if no apps
    /// are stored.
    pub async fn run(&mut self, stop: &CancellationToken) -> Result<()> {
        let arguments = self.arguments;
        let trust = Trust::from_file(arguments.ca_file.as_deref())?;
        let identify = |it: &Credentials| Identity::of(it, arguments.broker.as_deref(), &trust);
        let remembered = Credentials::remembered(&arguments.state_dir);

        let credentials = if let Some(enrolment) = enrolment(arguments, &trust) {
            let earlier = remembered.and_then(|credentials| identify(&credentials).ok());
            match self.enrol(&enrolment, earlier, stop).await? {
                Some(credentials) => Ok(credentials),
                None => return Ok(()),
            }
        } else if let Some(file) = &arguments.credentials {
            Credentials::load(file).or_else(|error| match remembered {
                Some(credentials) => {
                    warn!("{error:#}; using the credentials that the node last ran with");
                    Ok(credentials)
                }
                None => Err(error),
            })
        } else {
            remembered.context("give --credentials FILE, or --url and --enrol-token")
        };
        let identity = match credentials {
            Ok(credentials) => {
                if let Err(error) = credentials.remember(&arguments.state_dir) {
                    warn!("{error:#}");
                }
                identify(&credentials)?
            }
            Err(error) => {
                let Some(identity) = Identity::without_credentials(&self.state) else {
                    return Err(error);
                };
                error!("{error:#}");
                identity
            }
        };
        self.run_as(identity, stop.clone()).await
    }

    /// Enrols, and meanwhile runs the node that the board had, since enrolling can take days or fail. Gives `None` if
    /// the program was stopped first.
    async fn enrol(
        &mut self,
        enrolment: &Enrolment,
        earlier: Option<Identity>,
        stop: &CancellationToken,
    ) -> Result<Option<Credentials>> {
        let enrolling = stop.run_until_cancelled(enrolment.run(&self.arguments.state_dir));
        let Some(earlier) = earlier.or_else(|| Identity::without_credentials(&self.state)) else {
            return enrolling.await.transpose();
        };
        let enrolled = stop.child_token();
        let enrolling = async {
            let credentials = enrolling
                .await?
                .inspect_err(|error| error!("{error:#}; the node goes on as it was"))
                .ok()?;
            enrolled.cancel();
            Some(credentials)
        };
        let enrolling = async { Ok(enrolling.await) };
        let (credentials, ()) =
            tokio::try_join!(biased; enrolling, self.run_as(earlier, enrolled.clone()))?;
        Ok(credentials)
    }

    async fn run_as(&mut self, identity: Identity, stop: CancellationToken) -> Result<()> {
        let Identity { id, broker, login } = identity;
        let profile = Profile::new(id, platform());
        let mut host = Host { profile, broker, login, senses: &mut self.senses, stop };
        while !host.stop.is_cancelled() {
            let boot = getrandom::u64().context("the system has no randomness for a boot id")?;
            let mut outputs = self.outputs.take().context("another node has the outputs")?;
            outputs.disown();
            host.profile.start = std::mem::replace(&mut self.start, Start::Clean);
            self.phase.enter(Phase::Loading);
            let mut is_loading = true;
            let observe = |node: &mut Node<Outputs<LinuxHardware>, StateDirectory>| {
                if std::mem::take(&mut is_loading) {
                    // A node whose configuration cannot run has released nothing.
                    node.hardware().release();
                    self.phase.enter(Phase::Controlling);
                }
                node.hardware().hardware.simulated.iter_mut().for_each(terminal::show_changes);
            };
            let board = (outputs, self.state.clone());
            self.outputs = Some(host.run_once(board, BootId(boot), observe).await.0);
        }
        Ok(())
    }
}

fn enrolment(arguments: &Arguments, trust: &Trust) -> Option<Enrolment> {
    let host_name = || rustix::system::uname().nodename().to_string_lossy().into_owned();
    Some(Enrolment {
        server: arguments.url.clone()?,
        token: arguments.enrol_token.clone()?,
        name: arguments.name.clone().unwrap_or_else(host_name),
        platform: platform(),
        trust: trust.clone(),
    })
}
