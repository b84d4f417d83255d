use reqwest::header::HeaderMap;
use reqwest::{Method, RequestBuilder};
use serde_json::{Value, json};

use super::eventually;

pub const PASSWORD: &str = "correct horse battery";

#[derive(Clone)]
pub struct Api {
    pub url: String,
    pub token: String,
    pub tenant: String,
    pub http: reqwest::Client,
}

#[derive(Debug)]
pub struct Reply {
    pub status: u16,
    pub headers: HeaderMap,
    pub text: String,
    /// Null if the body is not JSON.
    pub json: Value,
}

impl Reply {
    pub async fn to(request: RequestBuilder) -> Self {
        let response = request.send().await.unwrap();
        let (status, headers) = (response.status().as_u16(), response.headers().clone());
        let text = response.text().await.unwrap();
        Self { status, headers, json: serde_json::from_str(&text).unwrap_or_default(), text }
    }

    pub fn header(&self, name: &str) -> &str {
        self.headers[name].to_str().unwrap()
    }

    #[track_caller]
    pub fn ok(self) -> Value {
        assert!((200..300).contains(&self.status), "{}: {}", self.status, self.text);
        self.json
    }

    /// A string in the body of a successful answer.
    #[track_caller]
    pub fn field(self, key: &str) -> String {
        self.ok()[key].as_str().unwrap().into()
    }

    /// Checks that this is a problem document with `status` whose detail contains `detail`.
    #[track_caller]
    pub fn refused(self, status: u16, detail: &str) -> Value {
        assert_eq!((self.status, &self.json["status"]), (status, &status.into()), "{}", self.text);
        assert_eq!(self.header("content-type"), "application/problem+json");
        assert!(self.json["detail"].as_str().unwrap().contains(detail), "{}", self.text);
        self.json
    }
}

impl Api {
    pub fn new(url: String, token: String) -> Self {
        let http = Self::client(None);
        Self { url, token, tenant: "default".into(), http }
    }

    /// It drops an idle connection well before the server does, so that the two never race.
    pub fn client(authority: Option<reqwest::Certificate>) -> reqwest::Client {
        let client =
            reqwest::Client::builder().pool_idle_timeout(std::time::Duration::from_secs(2));
        client.no_proxy().tls_certs_only(authority).build().unwrap()
    }

    /// A path with no leading slash starts below the tenant. An empty token sends none.
    pub fn request(&self, method: Method, path: &str) -> RequestBuilder {
        let base = if path.starts_with('/') {
            String::new()
        } else {
            format!("/api/v1/tenants/{}/", self.tenant)
        };
        let request = self.http.request(method, format!("{}{base}{path}", self.url));
        if self.token.is_empty() { request } else { request.bearer_auth(&self.token) }
    }

    pub fn with_token(&self, token: &str) -> Self {
        Self { token: token.into(), ..self.clone() }
    }

    pub async fn get(&self, path: &str) -> Reply {
        Reply::to(self.request(Method::GET, path)).await
    }

    pub async fn put(&self, path: &str, body: impl ToString) -> Reply {
        Reply::to(self.request(Method::PUT, path).body(body.to_string())).await
    }

    pub async fn post(&self, path: &str, body: impl ToString) -> Reply {
        Reply::to(self.request(Method::POST, path).body(body.to_string())).await
    }

    pub async fn patch(&self, path: &str, body: impl ToString) -> Reply {
        Reply::to(self.request(Method::PATCH, path).body(body.to_string())).await
    }

    /// One field of each item of a list.
    pub async fn column(&self, path: &str, key: &str) -> Vec<Value> {
        self.get(path).await.ok()["items"]
            .as_array()
            .unwrap()
            .iter()
            .map(|item| item[key].clone())
            .collect()
    }

    /// Creates a tenant, and gives this caller in it.
    pub async fn new_tenant(&self, name: &str) -> Self {
        self.post("/api/v1/tenants", json!({"name": name})).await.ok();
        Self { tenant: name.into(), ..self.clone() }
    }

    /// A caller with a new API token. `sites` is null or a list.
    pub async fn new_token(&self, role: &str, sites: Value) -> Self {
        self.with_token(
            &self
                .post("tokens", json!({"name": role, "role": role, "sites": sites}))
                .await
                .field("token"),
        )
    }

    pub async fn invite(&self, email: &str, role: &str) -> String {
        self.post("invitations", json!({"email": email, "role": role})).await.field("token")
    }

    /// A new member, signed in.
    pub async fn new_person(&self, email: &str, role: &str) -> Self {
        let body = json!({"token": self.invite(email, role).await, "password": PASSWORD});
        self.with_token(
            &self.with_token("").post("/api/v1/auth/signup", body).await.field("access_token"),
        )
    }

    pub async fn delete(&self, path: &str) -> Reply {
        Reply::to(self.request(Method::DELETE, path)).await
    }

    /// Waits until the JSON at `path` has `expected` at `pointer`.
    pub async fn until(&self, path: &str, pointer: &str, expected: impl Into<Value>) {
        let expected = expected.into();
        let mut last = String::new();
        eventually(&format!("{path} had {expected} at {pointer}"), async || {
            let reply = self.get(path).await;
            if std::mem::replace(
                &mut last,
                reply.json.pointer(pointer).unwrap_or(&reply.json).to_string(),
            ) != last
            {
                println!("{path}{pointer}: {last}");
            }
            reply.json.pointer(pointer) == Some(&expected)
        })
        .await;
    }

    pub async fn converged(&self, site: &str) {
        self.until(&format!("sites/{site}/status"), "/converged", true).await;
    }
}
