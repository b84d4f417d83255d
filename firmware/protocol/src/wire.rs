//! Messages as versioned JSON payloads, and splitting commands to fit a node's buffer.

use alloc::string::{String, ToString};
use alloc::vec;
use alloc::vec::Vec;

use serde::{Deserialize, Serialize};

use crate::{BootId, Command, Data, Datagram, Event, Numbering, Peer, Request, Sample};

/// The protocol's version, which is the `v` of every payload. Added fields and message types leave it as it is.
pub const PROTOCOL_VERSION: u32 = 1;

/// Why a payload could not be read as a message.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum DecodeError {
    #[error("protocol version {0} is not supported")]
    Version(u32),
    #[error("malformed message: {0}")]
    Malformed(String),
}

/// A message that travels as a JSON payload.
pub trait Message: Sized {
    /// Writes the payload, with the protocol's version.
    fn encode(&self) -> Vec<u8>;
    /// Reads a payload. It fails for another version of the protocol.
    fn decode(payload: &[u8]) -> Result<Self, DecodeError>;
}

#[derive(Serialize, Deserialize)]
struct Envelope<T> {
    v: u32,
    #[serde(flatten)]
    body: T,
}

macro_rules! messages {
    ($($type:ty),*) => {$(
        impl Message for $type {
            fn encode(&self) -> Vec<u8> {
                to_json(&Envelope { v: PROTOCOL_VERSION, body: self })
            }

            fn decode(payload: &[u8]) -> Result<Self, DecodeError> {
                match serde_json::from_slice(payload) {
                    Ok(Envelope { v: PROTOCOL_VERSION, body }) => Ok(body),
                    Ok(Envelope { v, .. }) => Err(DecodeError::Version(v)),
                    Err(error) => Err(malformed(&error)),
                }
            }
        }
    )*};
}

messages!(Request, Event, Peer, Datagram);

impl Message for Data {
    fn encode(&self) -> Vec<u8> {
        to_json(&Envelope { v: PROTOCOL_VERSION, body: self })
    }

    /// Reads the payload without `Envelope`, whose `flatten` would copy every sample once more.
    fn decode(payload: &[u8]) -> Result<Self, DecodeError> {
        #[derive(Deserialize)]
        struct Flat {
            v: u32,
            boot: BootId,
            seq: u64,
            uptime_ms: u64,
            samples: Vec<Sample>,
            numbering: Option<Numbering>,
            #[serde(default)]
            repeat: bool,
        }
        match serde_json::from_slice(payload).map_err(|error| malformed(&error))? {
            Flat { v: PROTOCOL_VERSION, boot, seq, uptime_ms, samples, numbering, repeat } => {
                Ok(Self { boot, seq, uptime_ms, samples, numbering, repeat })
            }
            Flat { v, .. } => Err(DecodeError::Version(v)),
        }
    }
}

/// Shortens serde's error. That quotes the offending input, which may be as long as the payload.
fn malformed(error: &serde_json::Error) -> DecodeError {
    DecodeError::Malformed(error.to_string().chars().take(200).collect())
}

fn to_json(message: &impl Serialize) -> Vec<u8> {
    serde_json::to_vec(message).expect("messages have string keys and no fallible fields")
}

/// Room for everything around the commands of a batch or an inventory page.
const ENVELOPE_BYTES: usize = 256;

/// Splits commands into pages whose messages fit in `buffer` bytes. There is at least one page.
/// A command too large for any page gets one of its own; the caller decides what that means.
pub fn paginate(commands: Vec<Command>, buffer: usize) -> Vec<Vec<Command>> {
    let room = buffer.saturating_sub(ENVELOPE_BYTES);
    if to_json(&commands).len() <= room {
        return vec![commands];
    }
    let mut pages = Vec::new();
    let mut page = Vec::new();
    let mut used = 0;
    for command in commands {
        let size = to_json(&command).len() + 1;
        if used + size > room && !page.is_empty() {
            pages.push(core::mem::take(&mut page));
            used = 0;
        }
        used += size;
        page.push(command);
    }
    pages.push(page);
    pages
}
