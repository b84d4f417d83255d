//! Every operation of the OpenAPI document, as every kind of caller.

use reqwest::Method;
use serde_json::{Value, json};

use self::Need::*;
use crate::harness::{Api, HEATING, Mock, PASSWORD, Reply, Server};
use crate::rollouts::{flat, template};

const IMAGE: &str = "RIFF....WEBP";
const ROLES: [&str; 4] = ["viewer", "operator", "editor", "admin"];

#[derive(Clone, Copy)]
enum Need {
    Nothing,
    AnyToken,
    SignIn,
    /// This role for the site in question.
    Site(&'static str),
    /// This role for some site of the tenant.
    Tenant(&'static str),
    /// This role, not narrowed to some sites.
    WholeTenant(&'static str),
    Installation,
}

/// What each operation needs, and its answer to those who have that.
#[rustfmt::skip]
fn expectation(operation: &str) -> Option<(Need, u16)> {
    Some(match operation {
        "health" | "readiness" | "openapi" | "site_schema" | "reference" => (Nothing, 200),
        "sign_in" | "refresh" => (Nothing, 200),
        // The answer is `deny`. hooks.rs has the rest.
        "authenticate_client" | "authorize_client" => (Nothing, 200),
        "sign_up" | "enrol" => (Nothing, 201),
        "me" | "list_blocks" => (AnyToken, 200),
        "sign_out" | "change_password" => (SignIn, 204),
        "accept_invitation" => (SignIn, 201),

        "get_tenant" | "list_sites" | "list_removed_nodes" | "follow_tenant" | "list_library" | "get_library_block" => (Tenant("viewer"), 200),
        "get_site" | "list_revisions" | "get_revision" | "get_status" | "get_values" | "follow_site" | "monitor" => (Site("viewer"), 200),
        "get_history" | "get_report" | "get_floor_plan" | "get_floor_plan_image" | "list_site_alerts" => (Site("viewer"), 200),
        "import_files" | "get_retention" | "list_alerts" | "list_silences" => (Tenant("viewer"), 200),
        "set_retention" => (WholeTenant("admin"), 200),
        "set_floor_plan_image" | "delete_floor_plan" | "place_mark" | "remove_mark" => (Site("editor"), 204),
        "silence_rule" | "end_silence" => (Site("operator"), 204),
        // Nothing has fired. alerts.rs acknowledges one that has.
        "acknowledge_alert" => (Site("operator"), 404),
        "give_up_on_node" => (Site("admin"), 404),
        "set_variable" => (Site("operator"), 200),
        // The node is offline, which only a caller who may act on it is told.
        "restart_node" | "inject" | "force" | "release" => (Site("operator"), 409),
        "open_portal" => (Site("admin"), 409),
        "load_log" | "put_site" | "put_app" | "delete_app" | "add_route" | "remove_route" | "rollback" => (Site("editor"), 200),
        "delete_site" => (Site("editor"), 204),
        "issue_bridge" | "issue_credentials" | "issue_home_assistant_credentials" | "create_enrolment" => (Site("admin"), 201),
        "adopt" => (Site("admin"), 202),
        "revoke_credentials" | "revoke_home_assistant_credentials" | "revoke_enrolment" => (Site("admin"), 204),
        "list_enrolments" | "list_unclaimed" => (Tenant("admin"), 200),

        "list_repositories" | "get_repository" | "plan_files" | "list_rollouts" | "get_rollout" | "list_rollout_sites" => (WholeTenant("viewer"), 200),
        "sync_repository" | "pause_rollout" | "resume_rollout" | "abort_rollout" => (WholeTenant("editor"), 200),
        "change_repository" => (WholeTenant("admin"), 200),
        "connect_repository" => (WholeTenant("admin"), 201),
        "disconnect_repository" => (WholeTenant("admin"), 204),
        // It takes no token, and a forge's signature in its place.
        "announce_push" => (Nothing, 401),
        "start_rollout" | "publish_block" => (WholeTenant("editor"), 201),
        "list_members" | "change_member" | "list_invitations" | "list_tokens" | "list_webhooks" | "audit_log" => (WholeTenant("admin"), 200),
        "invite" | "create_token" | "create_webhook" => (WholeTenant("admin"), 201),
        "remove_member" | "revoke_invitation" | "revoke_token" | "delete_webhook" => (WholeTenant("admin"), 204),

        "list_tenants" | "change_tenant" | "list_users" | "operator_audit_log" | "metrics" => (Installation, 200),
        "create_tenant" => (Installation, 201),
        "delete_tenant" | "delete_user" | "reset_password" | "rotate_signing_key" => (Installation, 204),
        _ => return None,
    })
}

#[derive(Clone, Copy, Debug)]
enum Who {
    Nobody,
    Token(&'static str),
    Person(&'static str),
    AdminOfAnotherSite,
    AdminOfAnotherTenant,
    Operator,
}

/// The status that `who` is refused with, if any.
fn refusal(need: Need, who: Who, is_in_tenant: bool) -> Option<u16> {
    let rank = |role| ROLES.iter().position(|it| *it == role);
    match (need, who) {
        (Nothing, _) => None,
        (_, Who::Nobody) => Some(401),
        (_, Who::AdminOfAnotherTenant) if is_in_tenant => Some(404),
        (AnyToken, _) | (SignIn, Who::Person(_)) => None,
        (SignIn, _) => Some(403),
        (_, Who::Operator) | (Tenant(_), Who::AdminOfAnotherSite) => None,
        (Site(_), Who::AdminOfAnotherSite) => Some(404),
        (
            Site(needed) | Tenant(needed) | WholeTenant(needed),
            Who::Token(role) | Who::Person(role),
        ) if rank(role) >= rank(needed) => None,
        _ => Some(403),
    }
}

/// A tenant of its own for one call, with what the call needs to succeed.
struct Stage<'a> {
    operator: Api,
    receiver: &'a Mock,
}

impl Stage<'_> {
    fn email(&self, name: &str) -> String {
        format!("{name}@{}.example", self.operator.tenant)
    }

    async fn caller(&self, who: Who) -> Api {
        let api = &self.operator;
        match who {
            Who::Nobody => api.with_token(""),
            Who::Token(role) => api.new_token(role, Value::Null).await,
            Who::Person(role) => api.new_person(&self.email("caller"), role).await,
            Who::AdminOfAnotherSite => api.new_token("admin", json!(["other"])).await,
            Who::AdminOfAnotherTenant => {
                let elsewhere = api.new_tenant(&format!("{}-other", api.tenant)).await;
                api.with_token(&elsewhere.new_token("admin", Value::Null).await.token)
            }
            Who::Operator => api.clone(),
        }
    }

    async fn enrolment(&self, body: Value) -> Value {
        self.operator.post("enrolments", body).await.ok()
    }

    /// The `{id}` of the path, and the body.
    async fn props(&self, operation: &str) -> (Value, Value) {
        let (api, subject) = (&self.operator, self.email("subject"));
        let (token, webhook) =
            (json!({"name": "t", "role": "admin"}), json!({"url": self.receiver.url}));
        let invitation = json!({"email": subject, "role": "admin"});
        let sign_in = json!({"email": subject, "password": PASSWORD});
        let block = json!({"apiVersion": "sitewright/v1", "kind": "Block", "name": "b", "version": 1, "script": "fn init() {}"});
        let repository = json!({"name": "limit", "url": self.receiver.url});
        let rollout = json!({"to": "flat@2"});
        if operation.contains("rollout") {
            for version in [1, 2] {
                api.put(&format!("library/flat@{version}"), template(version, 1, "")).await.ok();
            }
            api.put("sites/flat", flat("flat", "flat@1", "here")).await.ok();
        }
        if operation.contains("floor_plan") || operation.ends_with("_mark") {
            api.put("sites/heating/floor-plan/image", IMAGE).await.ok();
        }
        let id = match operation {
            "acknowledge_alert" => json!("absent"),
            "get_repository"
            | "change_repository"
            | "sync_repository"
            | "disconnect_repository" => {
                api.post("repositories", &repository).await.ok()["name"].take()
            }
            "get_rollout" | "list_rollout_sites" | "pause_rollout" | "resume_rollout"
            | "abort_rollout" => api.post("rollouts", &rollout).await.ok()["id"].take(),
            "get_library_block" => api.put("library/b@1", &block).await.ok()["block"].take(),
            "revoke_token" => api.post("tokens", &token).await.ok()["id"].take(),
            "revoke_invitation" => api.post("invitations", &invitation).await.ok()["id"].take(),
            "delete_webhook" => api.post("webhooks", &webhook).await.ok()["id"].take(),
            "revoke_enrolment" | "adopt" => {
                let mut issued = self.enrolment(json!({"site": "heating"})).await;
                assert_eq!(
                    api.post("/api/v1/enrol", json!({"token": issued["token"]})).await.status,
                    202
                );
                issued["id"].take()
            }
            "sign_in" | "refresh" | "change_member" | "remove_member" | "delete_user"
            | "reset_password" => {
                api.new_person(&subject, "viewer").await;
                api.get("members").await.ok()["items"]
                    .as_array()
                    .unwrap()
                    .iter()
                    .find(|it| it["email"] == subject)
                    .unwrap()["id"]
                    .clone()
            }
            _ => Value::Null,
        };
        let body = match operation {
            "sign_in" => sign_in,
            "refresh" => {
                json!({"refresh_token": api.post("/api/v1/auth/login", sign_in).await.ok()["refresh_token"]})
            }
            "sign_up" => {
                json!({"token": api.invite(&subject, "viewer").await, "password": PASSWORD})
            }
            "accept_invitation" => {
                json!({"token": api.invite(&self.email("caller"), "viewer").await})
            }
            "enrol" => {
                json!({"token": self.enrolment(json!({"site": "heating", "node": "hall"})).await["token"]})
            }
            "change_password" => json!({"current": PASSWORD, "new": "another password"}),
            "reset_password" => json!({"new": "another password"}),
            "create_tenant" => json!({"name": format!("{}-new", api.tenant)}),
            "change_tenant" => json!({"quotas": {"sites": 5}}),
            "put_site" => json!({"apiVersion": "sitewright/v1", "kind": "Site", "name": "heating"}),
            "put_app" => json!({"node": "hall", "block": "and"}),
            "add_route" => json!({"from": "limit", "to": "target.set"}),
            "remove_route" => json!({"from": "demand.out", "to": "boiler.state"}),
            "open_portal" => json!({"mode": "settingsweb"}),
            "import_files" => json!({"source": "st", "files": {}}),
            "issue_bridge" => json!({}),
            "load_log" => json!("2020-01-01 00:00:00,1"),
            "set_retention" => json!({"raw_days": 1}),
            "place_mark" => json!({"x": 0, "y": 1}),
            "silence_rule" => json!({"for": "1h"}),
            "set_floor_plan_image" => json!(IMAGE),
            "rollback" => json!({"revision": 1}),
            "set_variable" => json!({"value": 5}),
            "inject" => json!({"port": "warmer.pressed"}),
            "force" => json!({"port": "boiler.state", "value": true, "for": "1m"}),
            "release" => json!({"port": "boiler.state"}),
            "publish_block" => block,
            "connect_repository" | "change_repository" => repository,
            "start_rollout" => rollout,
            "plan_files" => json!({"files": {"heating.yaml": HEATING}}),
            "create_enrolment" | "adopt" => json!({"site": "heating", "node": "hall"}),
            "change_member" => json!({"role": "admin"}),
            "create_token" => token,
            "invite" => invitation,
            "create_webhook" => webhook,
            _ => Value::Null,
        };
        (id, body)
    }

    /// Every change leaves an entry in one of these.
    async fn audit_logs(&self) -> [Value; 2] {
        [
            self.operator.get("audit").await.ok(),
            self.operator.get("/api/v1/audit?limit=1").await.ok(),
        ]
    }

    async fn call(&self, who: Who, method: &str, path: &str, operation: &str) {
        let (need, success) =
            expectation(operation).unwrap_or_else(|| panic!("`{operation}` has no expectation"));
        self.operator
            .put("sites/heating", format!("{HEATING}variables: {{limit: {{default: 1}}}}\nhomeAssistant: {{enabled: true}}\nalerts: {{limit: {{when: offline}}}}"))
            .await
            .ok();
        let (caller, (id, body)) = (self.caller(who).await, self.props(operation).await);
        let names = [
            ("tenant", &*caller.tenant),
            ("site", "heating"),
            ("app", "demand"),
            ("node", "hall"),
            ("name", "limit"),
            ("revision", "1"),
            ("block", "b@1"),
            ("id", id.as_str().unwrap_or_default()),
        ];
        let url = names
            .iter()
            .fold(path.to_owned(), |url, (name, value)| url.replace(&format!("{{{name}}}"), value));
        let request =
            caller.request(Method::from_bytes(method.to_uppercase().as_bytes()).unwrap(), &url);
        let request = match body {
            Value::Null if operation == "get_history" => {
                caller.request(Method::GET, &format!("{url}?point=bedroom"))
            }
            Value::String(raw) if operation == "load_log" => {
                caller.request(Method::PUT, &format!("{url}?points=bedroom")).body(raw)
            }
            Value::Null => request,
            Value::String(raw) => request.body(raw),
            body => request.json(&body),
        };

        let before = self.audit_logs().await;
        match refusal(need, who, path.contains("{tenant}")) {
            None => assert_eq!(
                request.send().await.unwrap().status(),
                success,
                "{operation} as {who:?}"
            ),
            Some(status) => {
                println!("{operation} as {who:?}");
                Reply::to(request).await.refused(status, "");
                assert_eq!(self.audit_logs().await, before);
            }
        }
    }
}

#[tokio::test]
async fn every_operation_admits_exactly_those_it_should() {
    let (server, receiver) = (
        Server::start_with(&["--allow-private-targets", "--log", "warn"]).await,
        Mock::start().await,
    );
    let others = [Who::Nobody, Who::AdminOfAnotherSite, Who::AdminOfAnotherTenant, Who::Operator];
    let everyone: Vec<Who> = ROLES
        .map(Who::Token)
        .into_iter()
        .chain(["viewer", "admin"].map(Who::Person))
        .chain(others)
        .collect();
    let document = server.api.get("/openapi.json").await.ok();

    let mut calls = 0;
    for (path, methods) in document["paths"].as_object().unwrap() {
        for (method, operation) in methods.as_object().unwrap() {
            let name = operation["operationId"].as_str().unwrap();
            let is_open = operation["security"] == json!([{}]);
            assert_eq!(
                is_open,
                matches!(expectation(name), Some((Nothing, _))),
                "the document's security of `{name}`"
            );
            for &who in &everyone {
                calls += 1;
                let operator = server.api.new_tenant(&format!("t{calls}")).await;
                let stage = Stage { operator, receiver: &receiver };
                stage.call(who, method, path, name).await;
                server.api.delete(&format!("/api/v1/tenants/t{calls}")).await;
            }
        }
    }
    assert!(calls > 50 * everyone.len(), "only {calls} calls");
}
