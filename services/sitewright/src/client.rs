//! The REST API, as the commands use it.

use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail};
use reqwest::{Method, RequestBuilder};
use serde::de::DeserializeOwned;
use sitewright_api::Problem;

use crate::arguments::ClientOptions;
use crate::output;

const REQUEST_TIME: Duration = Duration::from_secs(60);

pub struct Client<'a> {
    options: &'a ClientOptions,
    token: &'a str,
    http: reqwest::Client,
}

impl<'a> Client<'a> {
    pub fn new(options: &'a ClientOptions) -> Result<Self> {
        let token = options.token.as_deref().map(str::trim).context(
            "give a token with --token or SITEWRIGHT_TOKEN; \
             the first one is in the file admin-token of the server's data directory",
        )?;
        let http = reqwest::Client::builder()
            .timeout(REQUEST_TIME)
            .tls_backend_preconfigured(options.trust()?.config());
        Ok(Self { options, token, http: http.build()? })
    }

    /// `path` starts below the tenant.
    pub fn request(&self, method: Method, path: &str) -> RequestBuilder {
        let (base, tenant) =
            (self.options.url.as_str().trim_end_matches('/'), &self.options.tenant);
        self.http
            .request(method, format!("{base}/api/v1/tenants/{tenant}/{path}"))
            .bearer_auth(self.token)
    }

    pub async fn get<T: DeserializeOwned>(&self, path: &str) -> Result<T> {
        self.send(self.request(Method::GET, path)).await
    }

    pub async fn send<T: DeserializeOwned>(&self, request: RequestBuilder) -> Result<T> {
        let url = &self.options.url;
        let response = request.send().await.map_err(|error| {
            anyhow!("cannot reach the server at {url}: {}", anyhow::Error::from(error).root_cause())
        })?;
        let status = response.status();
        if status.is_success() {
            return response
                .json()
                .await
                .with_context(|| format!("{url} does not answer as Sitewright does"));
        }
        let Ok(problem) = response.json::<Problem>().await else {
            bail!("{url} answered {status}")
        };
        if self.options.json {
            output::json(&problem);
        }
        let faults = problem
            .errors
            .iter()
            .skip(1)
            .map(|it| format!("\nline {}, column {}: {}", it.line, it.column, it.message));
        bail!("{}{}", problem.detail, faults.collect::<String>())
    }
}
