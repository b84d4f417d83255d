//! Methods of 0.1.0 that know a route or a header. The API no longer calls them.

use sitewright_integrations::git::PushProof;

use super::Control;
use crate::git::{ConnectedRepository, NewRepository};
use crate::support::{Caller, Result};

impl Control {
    /// Connects a repository whose pushes come to this server's REST API.
    #[deprecated(note = "use `create_repository`, which is told the route")]
    pub async fn connect_repository(
        &self,
        caller: &Caller,
        tenant: &str,
        new: NewRepository,
    ) -> Result<ConnectedRepository> {
        let path = |name: &str| format!("/api/v1/tenants/{tenant}/repositories/{name}/webhook");
        self.create_repository(caller, tenant, new, path).await
    }

    /// Takes a push webhook. `header` gives a header's value by its name in lower case.
    #[deprecated(note = "use `take_push` with a `PushProof`")]
    pub async fn announce_push<'a>(
        &self,
        repository: (&str, &str),
        header: impl Fn(&str) -> Option<&'a str>,
        body: &[u8],
    ) -> Result<()> {
        self.take_push(repository, PushProof::from_headers(header), body).await
    }
}
