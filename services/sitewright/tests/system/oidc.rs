//! Tokens from an outside OpenID provider.

use std::time::{SystemTime, UNIX_EPOCH};

use aws_lc_rs::signature::{ECDSA_P256_SHA256_FIXED_SIGNING, EcdsaKeyPair};
use jsonwebtoken::jwk::Jwk;
use jsonwebtoken::{Algorithm, EncodingKey, Header};
use serde_json::{Value, json};

use crate::harness::{Mock, Server};

const ME: &str = "/api/v1/me";

struct Key {
    id: &'static str,
    algorithm: Algorithm,
    secret: EncodingKey,
}

impl Key {
    fn generate(id: &'static str) -> Self {
        let pair = EcdsaKeyPair::generate(&ECDSA_P256_SHA256_FIXED_SIGNING).unwrap();
        Self {
            id,
            algorithm: Algorithm::ES256,
            secret: EncodingKey::from_ec_der(pair.to_pkcs8v1().unwrap().as_ref()),
        }
    }

    fn shared(id: &'static str) -> Self {
        Self {
            id,
            algorithm: Algorithm::HS512,
            secret: EncodingKey::from_secret(&[7; 64]).unwrap(),
        }
    }

    fn sign(&self, claims: &Value) -> String {
        let header = Header { kid: Some(self.id.into()), ..Header::new(self.algorithm) };
        jsonwebtoken::encode(&header, claims, &self.secret).unwrap()
    }
}

/// One body serves as both the discovery document and the key set.
fn publish(provider: &Mock, keys: &[&Key]) {
    let public = |key: &&Key| {
        let mut jwk = Jwk::from_encoding_key(&key.secret, key.algorithm).unwrap();
        jwk.common.key_id = Some(key.id.into());
        jwk
    };
    let keys: Vec<Jwk> = keys.iter().map(public).collect();
    provider.answer(
        200,
        json!({"issuer": provider.url, "jwks_uri": format!("{}/keys", provider.url), "keys": keys}),
    );
}

async fn start(keys: &[&Key]) -> (Mock, Server, Value) {
    let provider = Mock::start().await;
    publish(&provider, keys);
    let server =
        Server::start_with(&["--oidc-issuer", &provider.url, "--oidc-audience", "fleet"]).await;
    let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_secs();
    let claims = json!({"iss": provider.url, "aud": ["other", "fleet"], "sub": "42", "exp": now + 600, "email": "ann@example.com"});
    (provider, server, claims)
}

#[tokio::test]
async fn an_outside_user_has_only_the_memberships_that_they_accepted() {
    let key = Key::generate("one");
    let (provider, server, claims) = start(&[&key]).await;
    server.api.new_person("ann@example.com", "admin").await;
    let outside = server.api.with_token(&key.sign(&claims));
    assert_eq!(outside.get(ME).await.ok()["name"], format!("oidc:{}#42", provider.url));
    outside.get("sites").await.refused(404, "no tenant");

    outside
        .post(
            "/api/v1/me/memberships",
            json!({"token": server.api.invite("ann@example.com", "viewer").await}),
        )
        .await
        .ok();
    outside.get("sites").await.ok();
    outside.get("tokens").await.refused(403, "needs the role admin");
}

#[tokio::test]
async fn expired_unsigned_wrongly_signed_and_wrong_audience_tokens_are_refused() {
    let (key, leaked) = (Key::generate("one"), Key::shared("leaked"));
    let (provider, server, claims) = start(&[&key, &leaked]).await;
    let with = |name: &str, value: Value| {
        let mut claims = claims.clone();
        claims[name] = value;
        claims.as_object_mut().unwrap().retain(|_, value| !value.is_null());
        key.sign(&claims)
    };
    let (good, now) = (key.sign(&claims), claims["exp"].as_u64().unwrap() - 600);
    server.api.with_token(&good).get(ME).await.ok();
    server.api.with_token(&with("exp", json!(now - 60))).get(ME).await.refused(401, "expired");
    for bad in [
        with("aud", json!("other")),
        with("aud", Value::Null),
        with("iss", json!("https://elsewhere.example")),
        with("exp", Value::Null),
        with("nbf", json!(now + 300)),
        Key::generate("one").sign(&claims),
        Key::generate("unknown").sign(&claims),
        Key::shared("one").sign(&claims),
        leaked.sign(&claims),
        format!("eyJhbGciOiJub25lIn0.{}.", good.split('.').nth(1).unwrap()),
    ] {
        server.api.with_token(&bad).get(ME).await.refused(401, "not valid");
    }
    assert!(provider.received().len() <= 4, "unknown keys must not each cause a fetch");
}

#[tokio::test]
async fn the_providers_new_key_is_fetched_and_its_old_one_dropped() {
    let (old, new) = (Key::generate("old"), Key::generate("new"));
    let (provider, server, claims) = start(&[&old]).await;
    server.api.with_token(&old.sign(&claims)).get(ME).await.ok();
    publish(&provider, &[&new]);
    server.api.with_token(&new.sign(&claims)).until(ME, "/operator", false).await;
    server.api.with_token(&old.sign(&claims)).get(ME).await.refused(401, "not valid");
}
