mod edits;
mod meta;
mod operation;
mod sites;

use sitewright_control::Control;
use utoipa_axum::router::OpenApiRouter;

type Routes = OpenApiRouter<Control>;

pub fn all() -> Routes {
    let tenant = sites::routes().merge(edits::routes()).merge(operation::routes());
    meta::routes().nest("/api/v1/tenants/{tenant}", tenant)
}
