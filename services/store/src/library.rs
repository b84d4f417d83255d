//! A tenant's library of blocks and templates.

use crate::Millis;
use crate::record::record;

record! {
    /// One version of a block or a template. Its id is `name@version`.
    LibraryRow in "library": TenantRecord {
        id: String,
        kind: String,
        author: String,
        created_at: Millis,
        source: String,
    }
}
