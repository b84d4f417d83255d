//! The REST API, as the commands use it.

use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail};
use reqwest::{Method, RequestBuilder, Response, StatusCode};
use serde::de::DeserializeOwned;
use sitewright_api::Problem;
use sitewright_control::{LibraryEntry, Page};
use sitewright_manifest::Library;

use crate::arguments::ClientOptions;
use crate::output;

/// A sync may fetch for a minute, and test for another.
const REQUEST_TIME: Duration = Duration::from_secs(180);

/// Well below the server's, so that no request meets a connection as it closes.
const IDLE_TIME: Duration = Duration::from_secs(2);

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
            .pool_idle_timeout(IDLE_TIME)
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

    /// Every page of a list.
    pub async fn get_all<T: DeserializeOwned>(&self, path: &str) -> Result<Vec<T>> {
        let (mut items, mut query) = (Vec::new(), Some(String::new()));
        while let Some(cursor) = query {
            let page: Page<T> = self.get(&format!("{path}?limit=1000{cursor}")).await?;
            items.extend(page.items);
            query = page.next_cursor.map(|cursor| format!("&cursor={cursor}"));
        }
        Ok(items)
    }

    /// The tenant's library entries that `sources` lead to. Validation reports those that are missing.
    pub async fn library_for(&self, sources: &[&[u8]]) -> Result<Library> {
        let mut library = Library::default();
        sources.iter().for_each(|source| library.want(source));
        while let Some(wanted) = library.next_wanted() {
            let response =
                self.reach(self.request(Method::GET, &format!("library/{wanted}"))).await?;
            if response.status() != StatusCode::NOT_FOUND {
                library.insert(
                    wanted,
                    self.read::<LibraryEntry>(response).await?.source.unwrap_or_default(),
                );
            }
        }
        Ok(library)
    }

    pub async fn send<T: DeserializeOwned>(&self, request: RequestBuilder) -> Result<T> {
        self.read(self.reach(request).await?).await
    }

    /// For a request whose answer has no body.
    pub async fn perform(&self, request: RequestBuilder) -> Result<()> {
        let response = self.reach(request).await?;
        if response.status().is_success() { Ok(()) } else { self.read(response).await }
    }

    async fn reach(&self, request: RequestBuilder) -> Result<Response> {
        let url = &self.options.url;
        request.send().await.map_err(|error| {
            anyhow!("cannot reach the server at {url}: {}", anyhow::Error::from(error).root_cause())
        })
    }

    async fn read<T: DeserializeOwned>(&self, response: Response) -> Result<T> {
        let (url, status) = (&self.options.url, response.status());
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
