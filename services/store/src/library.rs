use crate::Millis;
use crate::record::record;

record! {
    /// One version of a library block. Its id is `name@version`.
    LibraryRow in "library": TenantRecord {
        id: String,
        author: String,
        created_at: Millis,
        source: String,
    }
}
