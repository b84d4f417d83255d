//! Sites' floor plans.

use crate::Millis;
use crate::record::record;

record! {
    /// A site's floor plan: an image and the marks on it. Its id is the site's name.
    FloorPlanRow in "floor_plans": TenantRecord {
        id: String,
        marks: String,
        set_at: Millis,
        image: Vec<u8>,
    }
}

record! {
    /// A floor plan without its image.
    FloorMarksRow in "floor_plans": TenantRecord {
        id: String,
        marks: String,
        set_at: Millis,
    }
}
