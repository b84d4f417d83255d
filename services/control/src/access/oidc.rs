//! JWTs from an outside OpenID provider. They say who someone is; memberships say what they may do.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use jsonwebtoken::jwk::{AlgorithmParameters, Jwk};
use jsonwebtoken::{DecodingKey, Header};
use parking_lot::RwLock;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use sitewright_link::Trust;
use tokio::sync::Mutex;

use super::authenticate::INVALID;
use super::jwt;
use crate::support::{Clock, Error, Result};

/// How long a key that the provider has withdrawn may still be trusted.
const KEY_LIFETIME: Duration = Duration::from_secs(600);
/// Tokens with made-up key ids must not turn into requests to the provider.
const FETCH_INTERVAL: Duration = Duration::from_secs(5);
const FETCH_TIME: Duration = Duration::from_secs(5);
const CLOCK_SKEW_SECONDS: u64 = 10;

/// The OpenID provider whose tokens the server accepts.
#[derive(Clone)]
pub struct OidcSettings {
    pub issuer: String,
    pub audience: String,
    /// Found through the issuer's discovery document if absent.
    pub jwks_url: Option<String>,
}

/// The OpenID provider, with its keys as they were last fetched.
pub struct Provider {
    settings: OidcSettings,
    http: reqwest::Client,
    keys: RwLock<Option<(Arc<[Jwk]>, Instant)>>,
    last_attempt: Mutex<Option<Instant>>,
    clock: Clock,
}

impl Provider {
    pub fn new(settings: OidcSettings, trust: &Trust, clock: Clock) -> reqwest::Result<Self> {
        let http = reqwest::Client::builder().tls_backend_preconfigured(trust.config()).build()?;
        Ok(Self { settings, http, keys: RwLock::default(), last_attempt: Mutex::default(), clock })
    }

    /// Gives the login that the token stands for.
    pub async fn verify(&self, token: &str, header: &Header) -> Result<String> {
        #[derive(Deserialize)]
        struct Claims {
            sub: String,
        }
        let OidcSettings { issuer, audience, .. } = &self.settings;
        let key = self.key(header.kid.as_deref()).await?;
        let Claims { sub } = jwt::decode(
            token,
            &key,
            jwt::validation(header.alg, issuer, audience, CLOCK_SKEW_SECONDS),
        )?;
        if sub.is_empty() || sub.contains(char::is_control) {
            return Err(INVALID);
        }
        Ok(format!("oidc:{issuer}#{sub}"))
    }

    async fn key(&self, id: Option<&str>) -> Result<DecodingKey> {
        let cached = |max_age: Duration| {
            let (keys, _) = self
                .keys
                .read()
                .clone()
                .filter(|(_, fetched)| self.clock.instant() - *fetched < max_age)?;
            let key = keys
                .iter()
                .find(|key| key.common.key_id.as_deref() == id || id.is_none() && keys.len() == 1);
            DecodingKey::from_jwk(key?).ok()
        };
        if let Some(key) = cached(KEY_LIFETIME) {
            return Ok(key);
        }
        let mut last_attempt = self.last_attempt.lock().await;
        if last_attempt.is_none_or(|at| self.clock.instant() - at >= FETCH_INTERVAL) {
            match self.fetch_keys().await {
                Ok(keys) => *self.keys.write() = Some((keys, self.clock.instant())),
                Err(error) => tracing::warn!("cannot fetch the OpenID provider's keys: {error:#}"),
            }
            *last_attempt = Some(self.clock.instant());
        }
        if self.keys.read().is_none() {
            return Err(Error::Unavailable("the OpenID provider does not answer".into()));
        }
        // Old keys serve while the provider is away, so that its outage is not also this server's.
        cached(Duration::MAX).ok_or(INVALID)
    }

    async fn fetch_keys(&self) -> anyhow::Result<Arc<[Jwk]>> {
        #[derive(Deserialize)]
        struct Discovery {
            issuer: String,
            jwks_uri: String,
        }
        #[derive(Deserialize)]
        struct KeySet {
            keys: Vec<serde_json::Value>,
        }
        let OidcSettings { issuer, jwks_url, .. } = &self.settings;
        let url = match jwks_url {
            Some(url) => url.clone(),
            None => {
                let url =
                    format!("{}/.well-known/openid-configuration", issuer.trim_end_matches('/'));
                let discovery: Discovery = self.fetch(&url).await?;
                ensure!(
                    discovery.issuer == *issuer,
                    "the provider calls itself {}",
                    discovery.issuer
                );
                discovery.jwks_uri
            }
        };
        // One key of an unknown kind must not spoil the set, and a shared secret in it is no secret.
        let keys = self
            .fetch::<KeySet>(&url)
            .await?
            .keys
            .into_iter()
            .filter_map(|key| serde_json::from_value::<Jwk>(key).ok());
        Ok(keys.filter(|key| !matches!(key.algorithm, AlgorithmParameters::OctetKey(_))).collect())
    }

    async fn fetch<T: DeserializeOwned>(&self, url: &str) -> anyhow::Result<T> {
        let response = self.http.get(url).timeout(FETCH_TIME).send().await?.error_for_status()?;
        response.json().await.with_context(|| format!("reading {url}"))
    }
}
