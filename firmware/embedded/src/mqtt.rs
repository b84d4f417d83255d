//! The part of MQTT 3.1.1 that a node uses: a clean session, and QoS 0.
//!
//! The client crates for bare boards cannot read and write at once, and a read through TLS must not be cancelled.

use alloc::string::{String, ToString};
use alloc::vec;
use alloc::vec::Vec;

use embedded_io_async::Read;
use sitewright_runtime::Transmit;

use crate::settings::Credentials;

pub const PING: [u8; 2] = [0xc0, 0];
const KEEP_ALIVE_SECONDS: u8 = 30;
/// Room for the longest topic, beside a payload.
const TOPIC_BYTES: usize = 512;

/// A packet from the broker.
#[derive(Debug, PartialEq)]
pub enum Packet {
    Connected {
        code: u8,
    },
    Subscribed {
        is_granted: bool,
    },
    Message {
        topic: String,
        /// The payload, cut off where the buffer ends. The node sees from its length that it was too
        /// long.
        payload: Vec<u8>,
        is_retained: bool,
    },
    Other,
}

fn packet(kind: u8, head: &[u8], fields: &[&[u8]], tail: &[&[u8]]) -> Vec<u8> {
    let mut body = head.to_vec();
    for field in fields {
        body.extend((field.len() as u16).to_be_bytes().iter().chain(*field));
    }
    body.extend(tail.concat());
    let (mut bytes, mut length) = (vec![kind], body.len());
    while length > 0x7f {
        bytes.push(length as u8 | 0x80);
        length >>= 7;
    }
    bytes.push(length as u8);
    bytes.append(&mut body);
    bytes
}

pub fn connect(
    Credentials { client_id, username, password, .. }: &Credentials,
    will: &Transmit,
) -> Vec<u8> {
    // The flags: a user name, a password, a will, and a clean session.
    let head = [0, 4, b'M', b'Q', b'T', b'T', 4, 0b1100_0110, 0, KEEP_ALIVE_SECONDS];
    let topic = will.topic.to_string();
    packet(
        0x10,
        &head,
        &[
            client_id.as_bytes(),
            topic.as_bytes(),
            &will.payload,
            username.as_bytes(),
            password.as_bytes(),
        ],
        &[],
    )
}

pub fn subscribe(filters: &[String]) -> Vec<u8> {
    let entry =
        |filter: &String| [&(filter.len() as u16).to_be_bytes(), filter.as_bytes(), &[0]].concat();
    packet(0x82, &[0, 1], &[], &[&filters.iter().flat_map(entry).collect::<Vec<_>>()])
}

pub fn publish(Transmit { topic, payload }: &Transmit) -> Vec<u8> {
    packet(0x30, &[], &[topic.to_string().as_bytes()], &[payload])
}

pub async fn receive(reader: &mut impl Read, largest_payload: usize) -> Result<Packet, String> {
    let mut fill =
        async |bytes: &mut [u8]| reader.read_exact(bytes).await.map_err(|_| "the connection ended");
    let (mut kind, mut length) = ([0], 0);
    fill(&mut kind).await?;
    for shift in [0, 7, 14, 21] {
        let mut digit = [0];
        fill(&mut digit).await?;
        length |= usize::from(digit[0] & 0x7f) << shift;
        if digit[0] < 0x80 {
            break;
        }
    }
    let mut body = vec![0; length.min(largest_payload + TOPIC_BYTES)];
    fill(&mut body).await?;
    for at in (body.len()..length).step_by(64) {
        fill(&mut [0; 64][..(length - at).min(64)]).await?;
    }
    Ok(match (kind, &body[..]) {
        ([0x20], [_, code]) => Packet::Connected { code: *code },
        ([0x90], [_, _, codes @ ..]) => Packet::Subscribed { is_granted: !codes.contains(&0x80) },
        ([0x30 | 0x31], [high, low, rest @ ..]) => {
            match rest.split_at_checked(u16::from_be_bytes([*high, *low]).into()) {
                Some((topic, payload)) => Packet::Message {
                    topic: String::from_utf8_lossy(topic).into(),
                    payload: payload.into(),
                    is_retained: kind == [0x31],
                },
                None => Packet::Other,
            }
        }
        _ => Packet::Other,
    })
}

#[cfg(test)]
mod tests {
    use embassy_futures::block_on;

    use super::*;

    #[test]
    fn a_retained_message_is_marked_an_oversized_one_cut_and_a_malformed_one_passed_over() {
        let message = |kind, payload: &[u8]| packet(kind, &[], &[b"t"], &[payload]);
        let bytes = [
            message(0x31, b"old"),
            message(0x30, &[0; 20_000]),
            vec![0x30, 2, 0, 9],
            message(0x30, &[1; 200]),
        ]
        .concat();
        let mut reader = &bytes[..];
        let mut next = || block_on(receive(&mut reader, 4096));
        let taken = |payload: &[u8], is_retained| {
            Ok(Packet::Message { topic: "t".into(), payload: payload.into(), is_retained })
        };
        assert_eq!(next(), taken(b"old", true));
        assert_eq!(next(), taken(&[0; 4096 + TOPIC_BYTES - 3], false));
        assert_eq!(next(), Ok(Packet::Other));
        assert_eq!(next(), taken(&[1; 200], false));
        assert!(next().is_err());
    }
}
