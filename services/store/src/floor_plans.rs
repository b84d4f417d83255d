use crate::Millis;
use crate::record::record;

record! {
    /// Its id is the site's name.
    FloorPlanRow in "floor_plans": TenantRecord {
        id: String,
        marks: String,
        set_at: Millis,
        image: Vec<u8>,
    }
}

record! {
    /// The same without its image.
    FloorMarksRow in "floor_plans": TenantRecord {
        id: String,
        marks: String,
        set_at: Millis,
    }
}
