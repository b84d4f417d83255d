//! A picture of a site, with values placed on it.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::json;
use sitewright_protocol::SiteId;
use sitewright_store::{FloorMarksRow, FloorPlanRow, Reader, Store, TenantRecord};
use utoipa::ToSchema;

use crate::events::{Entry, EventService};
use crate::sites::LiveSites;
use crate::support::{Caller, Clock, Error, Result, Role, Timestamp, column};

/// From 0 to 1, from the top left corner.
#[derive(Clone, Copy, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Mark {
    #[schema(minimum = 0, maximum = 1)]
    pub x: f64,
    #[schema(minimum = 0, maximum = 1)]
    pub y: f64,
}

#[derive(Serialize, ToSchema)]
pub struct FloorPlan {
    /// By point or variable.
    pub marks: BTreeMap<String, Mark>,
    pub image_set_at: Timestamp,
}

/// By its first bytes. An SVG is not taken, since it can hold script.
fn media_type(image: &[u8]) -> Result<&'static str> {
    match image {
        [0x89, b'P', b'N', b'G', ..] => Ok("image/png"),
        [0xFF, 0xD8, 0xFF, ..] => Ok("image/jpeg"),
        [b'R', b'I', b'F', b'F', _, _, _, _, b'W', b'E', b'B', b'P', ..] => Ok("image/webp"),
        _ => Err(Error::Invalid("a floor plan is a PNG, JPEG or WebP image".into())),
    }
}

async fn existing<R: TenantRecord>(reader: &mut Reader, id: &SiteId) -> Result<R> {
    reader
        .get(&id.site)
        .await?
        .ok_or_else(|| Error::NotFound(format!("floor plan of `{}`", id.site)))
}

fn entry(caller: &Caller, id: &SiteId, action: &'static str, details: serde_json::Value) -> Entry {
    Entry::new(caller, action, details).about(Some(id.site.to_string()))
}

/// Keeps each site's floor plan and the marks on it.
pub struct FloorPlanService {
    pub(crate) store: Store,
    pub(crate) events: Arc<EventService>,
    pub(crate) live: Arc<LiveSites>,
    pub(crate) clock: Clock,
}

impl FloorPlanService {
    /// Gives the marks on a site's floor plan.
    pub async fn floor_plan(&self, caller: &Caller, id: &SiteId) -> Result<FloorPlan> {
        caller.require(id, Role::Viewer)?;
        let row: FloorMarksRow = existing(&mut self.store.read(&id.tenant).await?, id).await?;
        Ok(FloorPlan { marks: column::from_json(&row.marks)?, image_set_at: row.set_at.into() })
    }

    /// Gives the media type and the bytes of a site's floor plan.
    pub async fn floor_plan_image(
        &self,
        caller: &Caller,
        id: &SiteId,
    ) -> Result<(&'static str, Vec<u8>)> {
        caller.require(id, Role::Viewer)?;
        let row: FloorPlanRow = existing(&mut self.store.read(&id.tenant).await?, id).await?;
        Ok((media_type(&row.image)?, row.image))
    }

    /// Stores the picture of a site's floor plan. The marks stay.
    pub async fn set_floor_plan_image(
        &self,
        caller: &Caller,
        id: &SiteId,
        image: Vec<u8>,
    ) -> Result<()> {
        caller.require(id, Role::Editor)?;
        let details = json!({"type": media_type(&image)?, "bytes": image.len()});
        let mut writer = self.store.write(&id.tenant).await?;
        writer.site(&id.site).await?.ok_or_else(|| Error::not_found("site", &id.site))?;
        let marks = writer
            .remove::<FloorMarksRow>(&id.site)
            .await?
            .map_or("{}".into(), |earlier| earlier.marks);
        writer
            .add(&FloorPlanRow {
                id: id.site.to_string(),
                marks,
                set_at: self.clock.now().millis(),
                image,
            })
            .await?;
        self.events.commit(writer, entry(caller, id, "floor_plan.set", details)).await
    }

    /// Deletes a floor plan with its marks.
    pub async fn delete_floor_plan(&self, caller: &Caller, id: &SiteId) -> Result<()> {
        caller.require(id, Role::Editor)?;
        let mut writer = self.store.write(&id.tenant).await?;
        existing::<FloorMarksRow>(&mut writer, id).await?;
        writer.remove::<FloorMarksRow>(&id.site).await?;
        self.events.commit(writer, entry(caller, id, "floor_plan.deleted", json!({}))).await
    }

    /// Places a point or variable on the floor plan, or with `None` takes it off.
    pub async fn place_mark(
        &self,
        caller: &Caller,
        id: &SiteId,
        name: &str,
        mark: Option<Mark>,
    ) -> Result<()> {
        caller.require(id, Role::Editor)?;
        if mark.is_some_and(|Mark { x, y }| ![x, y].iter().all(|it| (0.0..=1.0).contains(it))) {
            return Err(Error::Invalid("`x` and `y` are from 0 to 1".into()));
        }
        let shown = self.live.outline(id).await?.cadences;
        let mut writer = self.store.write(&id.tenant).await?;
        let row: FloorMarksRow = existing(&mut writer, id).await?;
        let mut marks: BTreeMap<String, Mark> = column::from_json(&row.marks)?;
        marks.retain(|other, _| other != name && shown.contains_key(other.as_str()));
        if !shown.contains_key(name) {
            return Err(Error::not_found("point or variable", name));
        }
        marks.extend(mark.map(|mark| (name.into(), mark)));
        writer.replace(&id.site, &FloorMarksRow { marks: json!(marks).to_string(), ..row }).await?;
        self.events
            .commit(
                writer,
                entry(caller, id, "floor_plan.marked", json!({"name": name, "mark": mark})),
            )
            .await
    }
}
