//! The embedded broker's retained messages.

use crate::record::record;

record! {
    /// What the embedded broker retains for one site. Its id is the site's name.
    RetainedRow in "retained_messages": TenantRecord {
        id: String,
        messages: Vec<u8>,
    }
}
