//! The flow editor's page. The editor itself is in assets/editor.

use askama::Template;
use axum::Json;
use axum::extract::{FromRequest, Request};
use serde_json::{Value, json};
use sitewright_api::{Body, Problem, ProblemFault};
use sitewright_control::{Error, Role};
use sitewright_manifest::Platform;

use crate::visit::{Shown, Visit, show};

#[derive(Template)]
#[template(path = "editor.html")]
struct Editor {
    exists: bool,
    /// Why even an editor cannot change it here.
    locked: Option<String>,
    visit: Visit,
}

impl Editor {
    fn may_edit(&self) -> bool {
        self.visit.may_edit() && self.locked.is_none()
    }

    /// The platforms that a node can be given, separated by spaces. A new node gets the first.
    fn platforms(&self) -> String {
        Platform::NATIVE.iter().map(|platform| platform.name()).collect::<Vec<_>>().join(" ")
    }
}

/// Shows the flow editor. A site that does not exist yet opens as an empty draft, for those who could deploy it.
pub async fn editor(visit: Visit) -> Shown {
    let status = visit.control.status(&visit.caller, &visit.site_id()).await;
    let exists = !matches!(status, Err(Error::NotFound(_)));
    if visit.caller.require(&visit.site_id(), Role::Editor).is_err() {
        status?;
    }
    let mut locked = visit.control.git_notice(&visit.caller, &visit.site_id()).await?;
    if exists && locked.is_none() {
        let manifest =
            visit.control.manifest(&visit.caller, &visit.site_id(), None).await?.manifest;
        locked = manifest
            .site
            .template
            .as_ref()
            .map(|(name, _)| format!("it is made of the template {name}"));
    }
    show(Editor { exists, locked, visit })
}

/// Parses and validates the editor's draft, and answers with its content and faults. The browser has no YAML parser and
/// no validator of its own, so the two can never disagree.
pub async fn check_draft(visit: Visit, request: Request) -> Result<Json<Value>, Problem> {
    let _turn = visit.control.upload_turn(Some(&visit.tenant)).await;
    let Body(source) = Body::from_request(request, &()).await?;
    let draft = visit.control.check_draft(&visit.caller, &visit.site_id(), source).await?;
    let faults: Vec<ProblemFault> = draft.faults.0.into_iter().map(Into::into).collect();
    Ok(Json(
        json!({"document": draft.document, "yaml": draft.yaml, "faults": faults, "library": draft.library}),
    ))
}
