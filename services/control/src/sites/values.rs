//! Points and variables.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize, Serializer};
use sitewright_protocol::{SiteId, Value};
use sitewright_store::VariableRow;
use utoipa::openapi::schema::{AnyOfBuilder, ObjectBuilder, Schema, Type};
use utoipa::{PartialSchema, ToSchema};

use crate::cluster::questions::GetValues;
use crate::journal::Entry;
use crate::{Caller, Control, Error, EventKind, Result, Role, Timestamp};

/// A value as the API spells it. Unlike the node protocol it never escapes text: whether `"NaN"`
/// is a number follows from the variable's type.
#[derive(Clone, Debug, PartialEq)]
pub struct JsonValue(pub Value);

impl Serialize for JsonValue {
    fn serialize<S: Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
        match &self.0 {
            Value::Text(text) => serializer.serialize_str(text),
            other => other.serialize(serializer),
        }
    }
}

impl<'de> Deserialize<'de> for JsonValue {
    fn deserialize<D: serde::Deserializer<'de>>(
        deserializer: D,
    ) -> std::result::Result<Self, D::Error> {
        match serde_json::Value::deserialize(deserializer)? {
            serde_json::Value::String(text) => Ok(Self(text.as_str().into())),
            other => Value::deserialize(other).map(Self).map_err(serde::de::Error::custom),
        }
    }
}

impl PartialSchema for JsonValue {
    fn schema() -> utoipa::openapi::RefOr<Schema> {
        let types = [Type::Boolean, Type::Number, Type::String];
        let any = types
            .into_iter()
            .fold(AnyOfBuilder::new(), |any, ty| any.item(ObjectBuilder::new().schema_type(ty)));
        Schema::AnyOf(
            any.description(Some(r#"Numbers that are not finite are "NaN", "Inf" and "-Inf"."#))
                .build(),
        )
        .into()
    }
}

impl ToSchema for JsonValue {}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Reading {
    pub value: JsonValue,
    /// When it was measured or set.
    pub at: Timestamp,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unit: Option<String>,
}

#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct SiteValues {
    /// Points and variables by name. A point appears once its node has reported it.
    pub values: BTreeMap<String, Reading>,
}

impl Control {
    pub async fn values(&self, caller: &Caller, id: &SiteId) -> Result<SiteValues> {
        caller.require(id, Role::Viewer)?;
        self.ask(id, GetValues { site: id.clone() }).await
    }

    /// The value holds through reboots and later revisions.
    pub async fn set_variable(
        &self,
        caller: &Caller,
        id: &SiteId,
        name: &str,
        value: &Value,
    ) -> Result<Reading> {
        caller.require(id, Role::Operator)?;
        let _turn = self.site_locks.lock(id).await;
        let manifest = self.existing_site(id).await?.current.manifest;
        let variable =
            manifest.site.variables.get(name).ok_or_else(|| Error::not_found("variable", name))?;
        if variable.host.is_some() {
            return Err(Error::Conflict(format!("a route feeds `{name}`, so it cannot be set")));
        }
        let (value, at) = (variable.accept(value).map_err(Error::Invalid)?, Timestamp::now());

        let json = serde_json::to_string(&value).map_err(Error::internal)?;
        let mut writer = self.store.write(&id.tenant).await?;
        writer
            .set_variable(
                &id.site,
                VariableRow { name: name.into(), value: json, set_at: at.millis() },
            )
            .await?;
        let value = JsonValue(value);
        let details = serde_json::json!({"variable": name, "value": value});
        self.commit(writer, Entry::event(caller.name(), id, EventKind::VariableSet, details))
            .await?;
        self.reload_or_log(id).await;
        Ok(Reading { value, at, unit: variable.unit.as_deref().map(Into::into) })
    }
}
