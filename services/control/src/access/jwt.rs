//! The access tokens that this server signs. They name a session, and carry no rights themselves.

use jsonwebtoken::errors::ErrorKind;
use jsonwebtoken::{Algorithm, DecodingKey, EncodingKey, Header, Validation};
use serde::{Deserialize, Serialize};
use sitewright_store::{SessionRow, SigningKeyRow};

use super::authenticate::{EXPIRED, INVALID};
use crate::support::{Error, Result, Timestamp};

/// Both issuer and audience.
const PARTY: &str = "sitewright";

#[derive(Serialize, Deserialize)]
struct Claims {
    iss: String,
    aud: String,
    sub: String,
    sid: String,
    exp: i64,
}

/// Makes an access token for a session.
pub fn sign(session: &SessionRow, expires: Timestamp, key: &SigningKeyRow) -> Result<String> {
    let sub = session.user_id.clone();
    let sid = session.id.clone();
    encode(
        &Claims { iss: PARTY.into(), aud: PARTY.into(), sub, sid, exp: expires.millis() / 1000 },
        key,
    )
}

fn encode(claims: &Claims, key: &SigningKeyRow) -> Result<String> {
    let header = Header { kid: Some(key.id.clone()), ..Header::new(Algorithm::HS256) };
    let key = EncodingKey::from_secret(key.secret.as_bytes()).map_err(Error::internal)?;
    jsonwebtoken::encode(&header, claims, &key).map_err(Error::internal)
}

/// Gives the session's id.
pub fn verify(token: &str, key: &SigningKeyRow) -> Result<String> {
    let key = DecodingKey::from_secret(key.secret.as_bytes()).map_err(Error::internal)?;
    let claims: Claims = decode(token, &key, validation(Algorithm::HS256, PARTY, PARTY, 0))?;
    Ok(claims.sid)
}

/// The checks that every token must pass. `leeway` is in seconds.
pub fn validation(algorithm: Algorithm, issuer: &str, audience: &str, leeway: u64) -> Validation {
    let mut validation = Validation::new(algorithm);
    validation.set_issuer(&[issuer]);
    validation.set_audience(&[audience]);
    validation.set_required_spec_claims(&["exp", "iss", "aud", "sub"]);
    (validation.leeway, validation.validate_nbf) = (leeway, true);
    validation
}

/// Checks a token, and gives its claims.
pub fn decode<T: serde::de::DeserializeOwned>(
    token: &str,
    key: &DecodingKey,
    validation: Validation,
) -> Result<T> {
    match jsonwebtoken::decode(token, key, &validation) {
        Ok(decoded) => Ok(decoded.claims),
        Err(error) if matches!(error.kind(), ErrorKind::ExpiredSignature) => Err(EXPIRED),
        Err(_) => Err(INVALID),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::support::Clock;

    fn key(fill: &str) -> SigningKeyRow {
        SigningKeyRow { id: "k".into(), secret: fill.repeat(43), created_at: 0, expires_at: None }
    }

    fn claims() -> Claims {
        let exp = Clock::System.now().millis() / 1000 + 600;
        Claims { iss: PARTY.into(), aud: PARTY.into(), sub: "u".into(), sid: "s".into(), exp }
    }

    #[test]
    fn only_a_current_token_of_this_key_issuer_and_audience_is_taken() {
        let verdict = |claims, signer| {
            verify(&encode(&claims, &key(signer)).unwrap(), &key("a")).map_err(|it| it.to_string())
        };
        assert_eq!(verdict(claims(), "a"), Ok("s".into()));
        assert_eq!(
            verdict(Claims { exp: claims().exp - 602, ..claims() }, "a"),
            Err(EXPIRED.to_string())
        );
        assert_eq!(verdict(claims(), "b"), Err(INVALID.to_string()));
        assert_eq!(
            verdict(Claims { aud: "other".into(), ..claims() }, "a"),
            Err(INVALID.to_string())
        );
        assert_eq!(
            verdict(Claims { iss: "other".into(), ..claims() }, "a"),
            Err(INVALID.to_string())
        );
    }
}
