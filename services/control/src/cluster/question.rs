//! Requests from one replica to another.

use std::time::Duration;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::support::{Error, Result};

/// A request that needs the memory of a certain replica. Whoever asks has checked the caller's rights.
pub trait Question: Serialize + DeserializeOwned + Send + Sync {
    const NAME: &'static str;
    /// How long to wait for another replica's answer.
    const TIMEOUT: Duration;
    type Answer: Serialize + DeserializeOwned + Send;
    /// The part of the server that answers it.
    type Answerer: Sync;

    fn answer(self, answerer: &Self::Answerer)
    -> impl Future<Output = Result<Self::Answer>> + Send;
}

/// Declares the questions that one part of the server answers, and a function `answer` that finds one by name.
///
/// Each is `Name {fields} -> Answer, in seconds => how it is answered`. Replicas of two releases may meet, so a
/// question keeps its name and its fields.
macro_rules! questions {
    (
        $answerer:ident: $answerer_type:ty;
        $($(#[$doc:meta])* $name:ident {$($field:ident: $type:ty),*} -> $answer:ty, in $seconds:literal => $body:expr;)*
    ) => {
        $(
            $(#[$doc])*
            #[derive(Clone, serde::Serialize, serde::Deserialize)]
            pub struct $name { $(pub $field: $type),* }

            impl $crate::cluster::Question for $name {
                const NAME: &'static str = stringify!($name);
                const TIMEOUT: std::time::Duration = std::time::Duration::from_secs($seconds);
                type Answer = $answer;
                type Answerer = $answerer_type;

                async fn answer(self, $answerer: &$answerer_type) -> $crate::support::Result<$answer> {
                    let Self { $($field),* } = self;
                    $body
                }
            }
        )*

        /// Answers another replica's question, if it is one of these.
        pub async fn answer(
            answerer: &$answerer_type,
            name: &str,
            body: &serde_json::Value,
        ) -> Option<$crate::support::Result<serde_json::Value>> {
            match name {
                $(stringify!($name) => Some($crate::cluster::answer_json::<$name>(answerer, body).await),)*
                _ => None,
            }
        }
    };
}
pub(crate) use questions;

/// Answers a question that has come as JSON.
pub async fn answer_json<Q: Question>(
    answerer: &Q::Answerer,
    body: &serde_json::Value,
) -> Result<serde_json::Value> {
    let question = Q::deserialize(body).map_err(Error::internal)?;
    Ok(serde_json::json!(question.answer(answerer).await?))
}
