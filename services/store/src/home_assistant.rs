//! What is kept of a site's Home Assistant.

use crate::record::record;

record! {
    /// The credentials of a site's Home Assistant, and the components announced to it. Its id is the site's name.
    HomeAssistantRow in "home_assistants": TenantRecord {
        id: String,
        secret_digest: Option<String>,
        sealed_secret: Option<String>,
        components: String,
    }
}
