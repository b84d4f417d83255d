//! The packets that the broker takes and gives, in one form for every version of MQTT.

use std::num::{NonZeroU16, NonZeroU32};

use bytes::{Bytes, BytesMut};
use bytestring::ByteString;
use rmqtt_codec::error::DecodeError;
use rmqtt_codec::types::{Publish, QoS};
use rmqtt_codec::version::{ProtocolVersion, VersionCodec};
use rmqtt_codec::{v3, v5};
use sitewright_link::MAX_PACKET_BYTES;
use tokio_util::codec::{Decoder, Encoder};

/// The largest packet of a client that has not signed in.
const MAX_HELLO_BYTES: u32 = 64 << 10;

pub type PacketId = NonZeroU16;

#[derive(Clone)]
pub struct Message {
    pub topic: ByteString,
    pub payload: Bytes,
    pub retain: bool,
}

impl Message {
    /// Makes a copy that does not keep the buffer of `topic` and `payload` alive.
    pub fn copied(topic: &str, payload: &[u8], retain: bool) -> Self {
        Self { topic: topic.into(), payload: Bytes::copy_from_slice(payload), retain }
    }
}

/// What a client says when it connects.
pub struct Hello {
    pub version: Version,
    pub client_id: ByteString,
    pub username: ByteString,
    pub password: Bytes,
    /// In seconds; zero turns it off.
    pub keep_alive: u16,
    pub will: Option<Message>,
}

/// What a subscription asks for besides its filter. Before MQTT 5, these are all the default.
#[derive(Clone, Copy, Default)]
pub struct Options {
    pub flags: v5::SubscriptionOptions,
    pub id: Option<NonZeroU32>,
}

/// A packet from a client.
pub enum Request {
    Connect(Box<Hello>),
    Publish { message: Message, qos: QoS, id: Option<PacketId> },
    Release(PacketId),
    Subscribe(PacketId, Vec<(ByteString, Options)>),
    Unsubscribe(PacketId, Vec<ByteString>),
    Ping,
    Disconnect { keeps_will: bool },
}

/// Why a client is not let in.
#[derive(Clone, Copy)]
pub enum Refusal {
    Credentials,
    Rights,
    Unavailable,
}

/// A packet to a client.
pub enum Reply {
    Connected(Result<(), Refusal>),
    /// A message, with the ids of the subscriptions that it matches.
    Publish(Message, Vec<NonZeroU32>),
    Taken {
        id: PacketId,
        qos: QoS,
        is_allowed: bool,
    },
    Completed(PacketId),
    /// Whether each filter was granted.
    Subscribed(PacketId, Vec<bool>),
    Unsubscribed(PacketId, usize),
    Pong,
}

/// The version of MQTT that a client speaks.
#[derive(Clone, Copy)]
pub enum Version {
    V3,
    /// It has the size of the largest packet that the client takes, or zero for any.
    V5(u32),
}

/// Reads the requests of one connection.
pub enum RequestDecoder {
    Undecided,
    V3(v3::Codec),
    V5(v5::Codec),
}

impl RequestDecoder {
    /// Takes the next whole request out of `buffer`, if there is one.
    pub fn decode(&mut self, buffer: &mut BytesMut) -> Result<Option<Request>, DecodeError> {
        match self {
            Self::V3(codec) => codec.decode(buffer)?.map(|(it, _)| from_v3(it)).transpose(),
            Self::V5(codec) => codec.decode(buffer)?.map(|(it, _)| from_v5(it)).transpose(),
            Self::Undecided => {
                *self = match VersionCodec.decode(buffer)? {
                    None => return Ok(None),
                    Some(ProtocolVersion::MQTT3) => Self::V3(v3::Codec::new(MAX_HELLO_BYTES)),
                    Some(ProtocolVersion::MQTT5) => Self::V5(v5::Codec::new(MAX_HELLO_BYTES, 0)),
                };
                self.decode(buffer)
            }
        }
    }

    /// Raises the limit on packets, for a client that has signed in.
    pub fn allow_large_packets(&mut self) {
        match self {
            Self::V3(codec) => codec.set_max_size(MAX_PACKET_BYTES as u32),
            Self::V5(codec) => codec.set_max_inbound_size(MAX_PACKET_BYTES as u32),
            Self::Undecided => {}
        }
    }
}

fn from_publish(Publish { topic, payload, retain, qos, packet_id, .. }: Publish) -> Request {
    Request::Publish { message: Message { topic, payload, retain }, qos, id: packet_id }
}

fn from_v3(packet: v3::Packet) -> Result<Request, DecodeError> {
    Ok(match packet {
        v3::Packet::Connect(it) => Request::Connect(Box::new(Hello {
            version: Version::V3,
            client_id: it.client_id,
            username: it.username.unwrap_or_default(),
            password: it.password.unwrap_or_default(),
            keep_alive: it.keep_alive,
            will: it.last_will.map(|will| Message::copied(&will.topic, &will.message, will.retain)),
        })),
        v3::Packet::Publish(publish) => from_publish(*publish),
        v3::Packet::PublishRelease { packet_id } => Request::Release(packet_id),
        v3::Packet::Subscribe { packet_id, topic_filters } => {
            let filters = topic_filters.into_iter().map(|(filter, _)| (filter, Options::default()));
            Request::Subscribe(packet_id, filters.collect())
        }
        v3::Packet::Unsubscribe { packet_id, topic_filters } => {
            Request::Unsubscribe(packet_id, topic_filters)
        }
        v3::Packet::PingRequest => Request::Ping,
        v3::Packet::Disconnect => Request::Disconnect { keeps_will: false },
        _ => return Err(DecodeError::UnsupportedPacketType),
    })
}

fn from_v5(packet: v5::Packet) -> Result<Request, DecodeError> {
    Ok(match packet {
        v5::Packet::Connect(it) => Request::Connect(Box::new(Hello {
            version: Version::V5(it.max_packet_size.map_or(0, NonZeroU32::get)),
            client_id: it.client_id,
            username: it.username.unwrap_or_default(),
            password: it.password.unwrap_or_default(),
            keep_alive: it.keep_alive,
            will: it.last_will.map(|will| Message::copied(&will.topic, &will.message, will.retain)),
        })),
        v5::Packet::Publish(publish) => from_publish(*publish),
        v5::Packet::PublishRelease(release) => Request::Release(release.packet_id),
        v5::Packet::Subscribe(v5::Subscribe { packet_id, id, topic_filters, .. }) => {
            let filters = topic_filters.into_iter().map(|(it, flags)| (it, Options { flags, id }));
            Request::Subscribe(packet_id, filters.collect())
        }
        v5::Packet::Unsubscribe(it) => Request::Unsubscribe(it.packet_id, it.topic_filters),
        v5::Packet::PingRequest => Request::Ping,
        v5::Packet::Disconnect(it) => Request::Disconnect {
            keeps_will: it.reason_code != v5::DisconnectReasonCode::NormalDisconnection,
        },
        _ => return Err(DecodeError::UnsupportedPacketType),
    })
}

impl Reply {
    /// Appends the packet to `buffer`. One that is larger than the client takes is left out, as MQTT 5 says.
    pub fn encode(self, version: Version, buffer: &mut BytesMut) {
        let before = buffer.len();
        let encoded = match version {
            Version::V3 => v3::Codec::default().encode(self.into_v3(), buffer),
            Version::V5(largest) => {
                let mut codec = v5::Codec::default();
                codec.set_max_outbound_size(largest);
                codec.encode(self.into_v5(), buffer)
            }
        };
        if encoded.is_err() {
            buffer.truncate(before);
        }
    }

    fn into_v3(self) -> v3::Packet {
        use v3::{ConnectAckReason as Reason, Packet, SubscribeReturnCode as Code};
        match self {
            Self::Connected(verdict) => {
                let return_code = match verdict {
                    Ok(()) => Reason::ConnectionAccepted,
                    Err(Refusal::Credentials) => Reason::BadUserNameOrPassword,
                    Err(Refusal::Rights) => Reason::NotAuthorized,
                    Err(Refusal::Unavailable) => Reason::ServiceUnavailable,
                };
                Packet::ConnectAck(v3::ConnectAck { return_code, session_present: false })
            }
            Self::Publish(message, _) => Packet::Publish(to_publish(message, None)),
            Self::Taken { id, qos: QoS::ExactlyOnce, .. } => {
                Packet::PublishReceived { packet_id: id }
            }
            Self::Taken { id, .. } => Packet::PublishAck { packet_id: id },
            Self::Completed(packet_id) => Packet::PublishComplete { packet_id },
            Self::Subscribed(packet_id, grants) => {
                let code = |it| if it { Code::Success(QoS::AtMostOnce) } else { Code::Failure };
                Packet::SubscribeAck { packet_id, status: grants.into_iter().map(code).collect() }
            }
            Self::Unsubscribed(packet_id, _) => Packet::UnsubscribeAck { packet_id },
            Self::Pong => Packet::PingResponse,
        }
    }

    fn into_v5(self) -> v5::Packet {
        use v5::{
            ConnectAckReason as Reason, Packet, PublishAckReason, SubscribeAckReason as Code,
        };
        match self {
            Self::Connected(verdict) => Packet::ConnectAck(Box::new(v5::ConnectAck {
                reason_code: match verdict {
                    Ok(()) => Reason::Success,
                    Err(Refusal::Credentials) => Reason::BadUserNameOrPassword,
                    Err(Refusal::Rights) => Reason::NotAuthorized,
                    Err(Refusal::Unavailable) => Reason::ServerUnavailable,
                },
                session_expiry_interval_secs: Some(0),
                max_packet_size: Some(MAX_PACKET_BYTES as u32),
                shared_subscription_available: false,
                ..v5::ConnectAck::default()
            })),
            Self::Publish(message, subscription_ids) => {
                let properties = v5::PublishProperties { subscription_ids, ..Default::default() };
                Packet::Publish(to_publish(message, Some(properties)))
            }
            Self::Taken { id, qos, is_allowed } => {
                let reason_code = match is_allowed {
                    true => PublishAckReason::Success,
                    false => PublishAckReason::NotAuthorized,
                };
                let ack = v5::PublishAck { packet_id: id, reason_code, ..Default::default() };
                match qos {
                    QoS::ExactlyOnce => Packet::PublishReceived(ack),
                    _ => Packet::PublishAck(ack),
                }
            }
            Self::Completed(packet_id) => {
                Packet::PublishComplete(v5::PublishAck2 { packet_id, ..Default::default() })
            }
            Self::Subscribed(packet_id, grants) => {
                let code = |it| if it { Code::GrantedQos0 } else { Code::NotAuthorized };
                Packet::SubscribeAck(v5::SubscribeAck {
                    packet_id,
                    status: grants.into_iter().map(code).collect(),
                    properties: Vec::new(),
                    reason_string: None,
                })
            }
            Self::Unsubscribed(packet_id, count) => Packet::UnsubscribeAck(v5::UnsubscribeAck {
                packet_id,
                status: vec![v5::UnsubscribeAckReason::Success; count],
                properties: Vec::new(),
                reason_string: None,
            }),
            Self::Pong => Packet::PingResponse,
        }
    }
}

fn to_publish(message: Message, properties: Option<v5::PublishProperties>) -> Box<Publish> {
    let Message { topic, payload, retain } = message;
    let qos = QoS::AtMostOnce;
    Box::new(Publish { dup: false, retain, qos, topic, packet_id: None, payload, properties })
}
