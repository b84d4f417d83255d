//! A port's value in JSON.

use serde::{Deserialize, Serialize, Serializer};
use sitewright_protocol::Value;
use utoipa::openapi::schema::{AnyOfBuilder, ObjectBuilder, Schema, Type};
use utoipa::{PartialSchema, ToSchema};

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
