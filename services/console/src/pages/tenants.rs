//! A tenant's quotas and retention.

use askama::Template;
use sitewright_control::{Retention, Tenant};

use crate::visit::{Shown, Visit, show};

#[derive(Template)]
#[template(path = "quotas.html")]
struct Quotas {
    visit: Visit,
    tenant: Tenant,
    retention: Retention,
}

/// A quota on stored bytes, as people read it.
struct Space {
    title: &'static str,
    used: String,
    quota: String,
    /// What happens, if it is used up.
    consequence: Option<&'static str>,
}

fn size(bytes: i64) -> String {
    let units = [(1e12, "TB"), (1e9, "GB"), (1e6, "MB"), (1e3, "kB")];
    match units.into_iter().find(|(scale, _)| bytes as f64 >= *scale) {
        Some((scale, unit)) => format!("{} {unit}", (bytes as f64 / scale * 10.0).round() / 10.0),
        None => format!("{bytes} bytes"),
    }
}

impl Quotas {
    fn spaces(&self) -> [Space; 3] {
        let Tenant { usage, quotas, .. } = &self.tenant;
        let history = "It is full, so new readings wait on their nodes. Shorten the retention.";
        let revisions = "It is full, so manifests cannot be changed.";
        [
            ("History", usage.history_bytes, quotas.history_bytes, Some(history)),
            ("Revisions", usage.revision_bytes, quotas.revision_bytes, Some(revisions)),
            ("Audit log", usage.audit_bytes, quotas.audit_bytes, None),
        ]
        .map(|(title, used, quota, consequence)| Space {
            title,
            used: size(used),
            quota: size(quota),
            consequence: consequence.filter(|_| used >= quota),
        })
    }
}

/// Shows the tenant's quotas, its use of them, and its retention.
pub async fn quotas(visit: Visit) -> Shown {
    let Visit { control, caller, tenant, .. } = &visit;
    show(Quotas {
        retention: control.retention(caller, tenant).await?,
        tenant: control.tenant(caller, tenant).await?,
        visit,
    })
}
