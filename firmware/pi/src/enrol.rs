//! Fetching credentials with a one-time token.

use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use reqwest::Url;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use sitewright_link::Trust;
use sitewright_protocol::enrolment::{self, Answer};
use sitewright_runtime::{Backoff, Platform};
use tracing::{info, warn};

use crate::{Credentials, write_durably};

const FILE: &str = "enrolment.json";
const ANSWER_TIME: Duration = Duration::from_secs(20);

/// What a board needs to enrol at a server.
pub struct Enrolment {
    pub server: Url,
    pub token: String,
    /// What the board calls itself.
    pub name: String,
    pub platform: Platform,
    pub trust: Trust,
}

/// How far an enrolment has got. It is stored after each step, so that neither a reboot nor a lost answer wastes the
/// token.
#[derive(Serialize, Deserialize)]
struct Progress {
    /// Tells whether the token on the command line is the one that this began with.
    given_digest: String,
    #[serde(flatten)]
    step: Step,
}

#[derive(Serialize, Deserialize)]
#[serde(tag = "step", rename_all = "snake_case")]
enum Step {
    Asking { token: String, idempotency_key: String },
    Done { credentials: Credentials },
}

impl Progress {
    fn load(state: &Path) -> Option<Self> {
        serde_json::from_slice(&std::fs::read(state.join(FILE)).ok()?).ok()
    }

    fn save(&self, state: &Path) -> Result<()> {
        write_durably(&state.join(FILE), &serde_json::to_vec(self)?)
            .context("cannot store the enrolment")
    }
}

fn asking(token: &str) -> Result<Step> {
    Ok(Step::Asking {
        token: token.into(),
        idempotency_key: format!("{:016x}{:016x}", getrandom::u64()?, getrandom::u64()?),
    })
}

impl Enrolment {
    /// Asks the server until it gives credentials or refuses, and keeps its progress in `state`. It returns at once if
    /// this token has done its work already.
    pub async fn run(&self, state: &Path) -> Result<Credentials> {
        let given_digest = hex::encode(Sha256::digest(&self.token));
        let mut progress =
            match Progress::load(state).filter(|progress| progress.given_digest == given_digest) {
                Some(Progress { step: Step::Done { credentials }, .. }) => return Ok(credentials),
                Some(progress) => progress,
                None => Progress { given_digest, step: asking(&self.token)? },
            };
        // A finished enrolment stays until a new token has proved good, so that a typo loses nothing.
        if !matches!(Progress::load(state), Some(Progress { step: Step::Done { .. }, .. })) {
            progress.save(state)?;
        }
        let http = reqwest::Client::builder()
            .tls_backend_preconfigured(self.trust.config())
            .timeout(ANSWER_TIME)
            .build()?;
        let mut backoff = Backoff::new(getrandom::u64()?);
        loop {
            let (token, key) = match &progress.step {
                Step::Done { credentials } => return Ok(credentials.clone()),
                Step::Asking { token, idempotency_key } => (token, idempotency_key),
            };
            let pause = match self.ask(&http, token, key).await {
                Ok(Answer::Enrolled(credentials)) => {
                    progress.step = Step::Done { credentials };
                    // The token is spent, so the credentials are used even if they cannot be kept.
                    if let Err(error) = progress.save(state) {
                        warn!("{error:#}");
                    }
                    Duration::ZERO
                }
                Ok(Answer::Unclaimed { new_token, pause }) => {
                    if let Some(token) = new_token {
                        info!(
                            name = self.name,
                            "unclaimed: waiting for an admin to adopt this board"
                        );
                        progress.step = asking(&token)?;
                        progress.save(state)?;
                    }
                    pause
                }
                Ok(Answer::Refused(reason)) => bail!("the server refused the enrolment: {reason}"),
                Ok(Answer::TryAgain(reason)) => {
                    warn!("cannot enrol yet: {reason}");
                    backoff.after(None)
                }
                Err(error) => {
                    warn!(
                        "cannot reach {}: {}",
                        self.server,
                        anyhow::Error::from(error).root_cause()
                    );
                    backoff.after(None)
                }
            };
            tokio::time::sleep(pause).await;
        }
    }

    async fn ask(
        &self,
        http: &reqwest::Client,
        token: &str,
        key: &str,
    ) -> reqwest::Result<Answer<Credentials>> {
        let request =
            http.post(format!("{}{}", self.server.as_str().trim_end_matches('/'), enrolment::PATH));
        let request =
            request.header("Idempotency-Key", key).header("Content-Type", "application/json");
        let response = request
            .body(enrolment::request(token, &self.name, self.platform.name()))
            .send()
            .await?;
        Ok(Answer::read(response.status().as_u16(), &response.bytes().await?, token))
    }
}
