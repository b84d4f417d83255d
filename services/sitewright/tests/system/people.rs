//! Sign-in, sessions, memberships and API tokens.

use serde_json::{Value, json};

use crate::harness::{Api, HEATING, PASSWORD, Reply, Server, eventually};

const ANN: &str = "ann@example.com";
const ME: &str = "/api/v1/me";

async fn sign_in(api: &Api, email: &str, password: &str) -> Reply {
    api.with_token("")
        .post("/api/v1/auth/login", json!({"email": email, "password": password}))
        .await
}

async fn refresh(api: &Api, session: &Value) -> Reply {
    api.with_token("")
        .post("/api/v1/auth/refresh", json!({"refresh_token": session["refresh_token"]}))
        .await
}

fn signed_in(api: &Api, session: &Value) -> Api {
    api.with_token(session["access_token"].as_str().unwrap())
}

#[tokio::test]
async fn one_account_has_a_role_in_each_tenant_and_no_admin_can_plant_a_password() {
    let server = Server::start().await;
    let (home, work) = (&server.api, server.api.new_tenant("work").await);
    let ann = home.new_person("Ann@Example.com", "admin").await;

    let invitation = work.invite(ANN, "viewer").await;
    let planted = json!({"token": invitation, "password": "known to that admin"});
    home.with_token("").post("/api/v1/auth/signup", planted).await.refused(409, "has an account");
    let bob = home.new_person("bob@example.com", "viewer").await;
    bob.post("/api/v1/me/memberships", json!({"token": invitation}))
        .await
        .refused(403, "another address");
    ann.post("/api/v1/me/memberships", json!({"token": invitation})).await.ok();
    ann.post("/api/v1/me/memberships", json!({"token": invitation}))
        .await
        .refused(422, "been used");

    let expected = json!([{"tenant": "default", "role": "admin", "sites": null}, {"tenant": "work", "role": "viewer", "sites": null}]);
    assert_eq!(ann.get(ME).await.ok()["memberships"], expected);
    assert!(
        server.database_dump().contains("$argon2id$") && !server.database_dump().contains(PASSWORD)
    );
}

#[tokio::test]
async fn a_changed_or_removed_membership_holds_from_the_next_request() {
    let server = Server::start().await;
    for name in ["a", "b"] {
        server
            .api
            .put(
                &format!("sites/{name}"),
                HEATING.replace("name: heating", &format!("name: {name}")),
            )
            .await
            .ok();
    }
    let ann = server.api.new_person(ANN, "editor").await;
    let member =
        format!("members/{}", server.api.column("members", "id").await[0].as_str().unwrap());
    server.api.put(&member, json!({"role": "viewer", "sites": ["b"]})).await.ok();
    assert_eq!(ann.column("sites", "name").await, ["b"]);
    ann.get("sites/a").await.refused(404, "no site `a`");
    ann.delete("sites/b").await.refused(403, "needs the role editor");
    server.api.delete(&member).await.ok();
    ann.get("sites/b").await.refused(404, "no tenant");
}

#[tokio::test]
async fn a_refresh_token_works_once_and_a_copy_ends_the_session() {
    let server = Server::start().await;
    let api = &server.api;
    api.new_person(ANN, "viewer").await;
    let first = sign_in(api, ANN, PASSWORD).await.ok();
    let second = refresh(api, &first).await.ok();
    signed_in(api, &second).get(ME).await.ok();
    refresh(api, &first).await.refused(401, "used before");
    refresh(api, &second).await.refused(401, "not valid");
    signed_in(api, &second).get(ME).await.refused(401, "session has ended");
}

#[tokio::test]
async fn signing_out_or_changing_the_password_ends_sessions() {
    let server = Server::start().await;
    let api = &server.api;
    let laptop = api.new_person(ANN, "viewer").await;
    let phone = sign_in(api, ANN, PASSWORD).await.ok();
    laptop.post("/api/v1/auth/logout", "").await.ok();
    laptop.get(ME).await.refused(401, "ended");

    let change = async |current: &str, new: &str| {
        signed_in(api, &phone)
            .put("/api/v1/me/password", json!({"current": current, "new": new}))
            .await
    };
    change("a wrong one", "long enough now").await.refused(401, "wrong");
    change(PASSWORD, "short").await.refused(422, "10 to 256");
    change(PASSWORD, "long enough now").await.ok();
    refresh(api, &phone).await.refused(401, "not valid");
    sign_in(api, ANN, PASSWORD).await.refused(401, "wrong");
    sign_in(api, ANN, "long enough now").await.ok();
}

#[tokio::test]
async fn access_tokens_outlive_a_rotation_unless_it_revokes() {
    let server = Server::start().await;
    let api = &server.api;
    api.new_person(ANN, "viewer").await;
    let before = sign_in(api, ANN, PASSWORD).await.ok();
    api.post("/api/v1/signing-keys", "").await.ok();
    let after = sign_in(api, ANN, PASSWORD).await.ok();
    let key_of = |session: &Value| {
        jsonwebtoken::decode_header(session["access_token"].as_str().unwrap()).unwrap().kid
    };
    assert_ne!(key_of(&before), key_of(&after));
    signed_in(api, &before).get(ME).await.ok();

    api.post("/api/v1/signing-keys?revoke=true", "").await.ok();
    for session in [before, after] {
        signed_in(api, &session).get(ME).await.refused(401, "not valid");
        signed_in(api, &refresh(api, &session).await.ok()).get(ME).await.ok();
    }
}

#[tokio::test]
async fn expired_unsigned_and_wrongly_signed_tokens_are_refused() {
    let server = Server::start_with(&["--access-token-lifetime", "3s"]).await;
    let ann = server.api.new_person(ANN, "viewer").await;
    let [header, claims, _]: [&str; 3] =
        ann.token.split('.').collect::<Vec<_>>().try_into().unwrap();
    let of_bob = server.api.new_person("bob@example.com", "viewer").await.token;
    let bobs_signature = of_bob.rsplit('.').next().unwrap();
    // The last header is {"alg":"none"}.
    for forged in [
        format!("{header}.{claims}.{bobs_signature}"),
        format!("{header}.{claims}."),
        format!("eyJhbGciOiJub25lIn0.{claims}."),
    ] {
        ann.with_token(&forged).get(ME).await.refused(401, "not valid");
    }
    let brief = server
        .api
        .post("tokens", json!({"name": "brief", "role": "viewer", "expires_in": "1s"}))
        .await
        .field("token");
    for caller in [ann.with_token(&brief), ann] {
        caller.until(ME, "/detail", "the token has expired").await;
    }
}

#[tokio::test]
async fn failed_sign_ins_are_throttled_and_do_not_tell_who_has_an_account() {
    let server = Server::start().await;
    server.api.new_person(ANN, "viewer").await;
    server.api.new_person("bob@example.com", "viewer").await;
    for email in [ANN, "nobody@example.com"] {
        for _ in 0..5 {
            sign_in(&server.api, email, "a wrong guess")
                .await
                .refused(401, "address or the password is wrong");
        }
        let braked = sign_in(&server.api, email, PASSWORD).await;
        assert!((1..=30).contains(&braked.header("retry-after").parse::<u32>().unwrap()));
        braked.refused(429, "failed sign-ins");
    }
    for _ in 0..6 {
        sign_in(&server.api, "bob@example.com", PASSWORD).await.ok();
    }
}

#[tokio::test]
async fn an_api_token_is_stored_hashed_and_revoked_at_once() {
    let server = Server::start().await;
    let issued = server.api.post("tokens", json!({"name": "ci", "role": "editor"})).await.ok();
    let ci = server.api.with_token(issued["token"].as_str().unwrap());
    ci.put("sites/heating", HEATING).await.ok();
    assert!(
        !server.database_dump().contains(&ci.token)
            && !server.api.get("tokens").await.text.contains(&ci.token)
    );
    server.api.delete(&format!("tokens/{}", issued["id"].as_str().unwrap())).await.ok();
    ci.get("sites").await.refused(401, "not valid");
}

#[tokio::test]
async fn a_local_command_recovers_a_lost_operator_token() {
    let server = Server::start().await;
    std::fs::remove_file(server.path("data/admin-token")).unwrap();
    server.run("recover-token --data-dir data", 0).await;
    let recovered = server
        .api
        .with_token(std::fs::read_to_string(server.path("data/admin-token")).unwrap().trim());
    eventually("the new token worked", async || recovered.get(ME).await.status == 200).await;
    server.api.get(ME).await.refused(401, "not valid");
    assert_eq!(
        recovered.column("/api/v1/audit", "action").await,
        ["operator_token.replaced", "installation.created"]
    );
}
