//! Idempotency keys: a request that is sent again gets its first answer, and is not done twice.
//!
//! Answers hold tokens and passwords that are stored nowhere else. So each is sealed with a key made
//! from the request and its credential, which the database does not have.

use std::time::Duration;

use sha2::{Digest, Sha256};
use sitewright_store::{ReplayRow, Store};

use crate::support::{Caller, Clock, Error, Result, Timestamp, Vault, column, secret};

const LIFETIME: Duration = Duration::from_secs(86_400);

/// A request that came with an idempotency key.
pub struct KeyedRequest<'a> {
    pub key: &'a str,
    /// `None` for enrolment, where the credential is in the content.
    pub caller: Option<(&'a Caller, &'a str)>,
    pub tenant: Option<&'a str>,
    /// All that makes it this request and no other.
    pub content: &'a [u8],
}

/// Whether a keyed request is new, or has an answer already.
pub enum Replay {
    /// Do the work, and then call [`crate::Control::finish_replay`].
    First(ReplayClaim),
    Again(Vec<u8>),
}

/// The right to do a keyed request and to store its answer.
pub struct ReplayClaim {
    row: ReplayRow,
    vault: Vault,
}

fn hash(parts: &[&[u8]]) -> [u8; 32] {
    parts
        .iter()
        .fold(Sha256::new(), |hash, part| hash.chain_update(Sha256::digest(part)))
        .finalize()
        .into()
}

impl ReplayClaim {
    fn new(request: &KeyedRequest<'_>, now: Timestamp) -> Result<Self> {
        let key = column::label("Idempotency-Key", request.key.into())?;
        let (owner, credential) = match request.caller {
            Some((caller, token)) => (caller.name().as_bytes(), token.as_bytes()),
            None => (request.content, &[][..]),
        };
        let row = ReplayRow {
            id: secret::digest(hash(&[
                b"id",
                owner,
                request.tenant.unwrap_or_default().as_bytes(),
                key.as_bytes(),
            ])),
            tenant: request.tenant.map(Into::into),
            request: secret::digest(request.content),
            answer: None,
            expires_at: (now + LIFETIME).millis(),
        };
        let seal = hash(&[b"seal", credential, key.as_bytes(), request.content]);
        Ok(Self { row, vault: Vault::new(&seal)? })
    }
}

/// Remembers the answers to requests that came with an idempotency key.
pub struct IdempotencyService {
    pub(crate) store: Store,
    pub(crate) clock: Clock,
}

impl IdempotencyService {
    /// Claims an idempotency key, or gives the answer that its first request got.
    pub async fn begin_replay(&self, request: KeyedRequest<'_>) -> Result<Replay> {
        let claim = ReplayClaim::new(&request, self.clock.now())?;
        let earlier = self.store.connect().await?.get::<ReplayRow>(&claim.row.id).await?;
        // Without a caller nothing is stored until the work has succeeded, or anyone could fill the
        // table. An enrolment token works only once anyway.
        let is_first = match (&earlier, request.caller) {
            (Some(_), _) => false,
            (None, None) => true,
            (None, Some(_)) => {
                let mut transaction = self.store.begin().await?;
                let is_ours = transaction.add(&claim.row).await?;
                transaction.commit().await?;
                is_ours
            }
        };
        match earlier {
            _ if is_first => Ok(Replay::First(claim)),
            Some(row) if row.request != claim.row.request => {
                Err(Error::Invalid("this Idempotency-Key has been used for another request".into()))
            }
            Some(ReplayRow { answer: Some(sealed), .. }) => claim.vault.open("", &sealed).map(Replay::Again).ok_or_else(|| {
                Error::Conflict("this request has been done, and only the token that sent it can get its answer again".into())
            }),
            _ => Err(Error::Conflict("a request with this Idempotency-Key is under way, or was cut short".into())),
        }
    }

    /// Stores the answer for a claimed key. With no `answer` the request did nothing, and its key is free again.
    pub async fn finish_replay(&self, claim: ReplayClaim, answer: Option<Vec<u8>>) -> Result<()> {
        let id = &claim.row.id;
        if answer.is_none()
            && self
                .store
                .connect()
                .await?
                .get::<ReplayRow>(id)
                .await?
                .is_none_or(|row| row.answer.is_some())
        {
            return Ok(());
        }
        let mut transaction = self.store.begin().await?;
        transaction.remove::<ReplayRow>(id).await?;
        if let Some(answer) = answer {
            transaction
                .add(&ReplayRow {
                    answer: Some(claim.vault.seal("", answer)?),
                    ..claim.row.clone()
                })
                .await?;
        }
        Ok(transaction.commit().await?)
    }
}
