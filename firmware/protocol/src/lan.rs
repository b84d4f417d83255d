//! What the nodes of a site send each other by UDP multicast.

use alloc::vec::Vec;
use core::fmt;
use core::net::{Ipv4Addr, SocketAddrV4};
use core::str::FromStr;

use hmac::{Hmac, KeyInit, Mac};
use serde::{Deserialize, Serialize};
use sha2::Sha256;

use crate::{BootId, Endpoint, Message, Name, Peer, serde_as_text};

/// The multicast address and port that all datagrams go to.
pub const LAN_GROUP: SocketAddrV4 = SocketAddrV4::new(Ipv4Addr::new(239, 255, 83, 87), 8387);
/// The size of the largest datagram, which still fits in an Ethernet frame.
pub const MAX_DATAGRAM_BYTES: usize = 1472;
const TAG_BYTES: usize = 16;

/// A secret that the nodes of one site share.
#[derive(Clone, PartialEq, Eq)]
pub struct SiteKey(pub [u8; 32]);

impl SiteKey {
    fn mac(&self, content: &[u8]) -> Hmac<Sha256> {
        Hmac::new_from_slice(&self.0).expect("HMAC takes a key of any length").chain_update(content)
    }

    /// Derives a key for `purpose`. It does not reveal this one.
    pub fn derive(&self, purpose: &[u8]) -> Self {
        Self(self.mac(purpose).finalize().into_bytes().into())
    }

    /// A number that tells keys apart. It is no secret.
    pub fn id(&self) -> u32 {
        let [a, b, c, d, ..] = self.derive(b"id").0;
        u32::from_be_bytes([a, b, c, d])
    }

    /// Encodes a datagram behind its authentication tag.
    pub fn sign(&self, datagram: &Datagram) -> Vec<u8> {
        let body = datagram.encode();
        [&self.mac(&body).finalize().into_bytes()[..TAG_BYTES], &body].concat()
    }

    /// Decodes a datagram that this key has signed. Nothing else is parsed.
    pub fn verify(&self, bytes: &[u8]) -> Option<Datagram> {
        let (tag, body) = bytes.split_at_checked(TAG_BYTES)?;
        self.mac(body).verify_truncated_left(tag).ok()?;
        Datagram::decode(body).ok()
    }
}

impl fmt::Debug for SiteKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "SiteKey({:08x})", self.id())
    }
}

impl fmt::Display for SiteKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&hex::encode(self.0))
    }
}

impl FromStr for SiteKey {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        hex::FromHex::from_hex(text).map(Self).map_err(|_| "expected 64 hex digits")
    }
}

serde_as_text!(SiteKey);

/// A message or a greeting from one node to another on the LAN. A receiver detects replays with no clock and no stored
/// counter: it takes only what quotes a nonce of its own, and each `count` once.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Datagram {
    pub from: Name,
    pub to: Name,
    pub boot: BootId,
    /// Grows by one with each datagram of this boot to this node.
    pub count: u64,
    /// The nonce that the sender wants to be quoted.
    pub nonce: u64,
    /// The receiver's nonce, once the sender knows it.
    pub quote: Option<u64>,
    /// The input that a value is for.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub input: Option<Endpoint>,
    /// The content, which a greeting lacks.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub message: Option<Peer>,
}
