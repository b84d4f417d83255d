//! The proxies that the operator trusts, and the client's address behind them.

use std::net::{IpAddr, SocketAddr};
use std::str::FromStr;
use std::sync::Arc;

use ipnet::IpNet;

/// Addresses and networks, written as `10.0.0.0/8,::1`.
#[derive(Clone, Debug, Default)]
pub struct Proxies(Arc<[IpNet]>);

impl FromStr for Proxies {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let read = |item: &str| {
            let network = item.parse().or_else(|_| item.parse::<IpAddr>().map(IpNet::from));
            network.map_err(|_| {
                format!("`{item}` is neither an IP address nor a network such as 10.0.0.0/8")
            })
        };
        let items = text.split([',', ' ']).filter(|item| !item.is_empty());
        items.map(read).collect::<Result<_, _>>().map(Self)
    }
}

impl Proxies {
    pub fn contains(&self, address: IpAddr) -> bool {
        self.0.iter().any(|network| network.contains(&address.to_canonical()))
    }

    /// The client behind `peer`, given the request's `X-Forwarded-For` lines.
    ///
    /// Each proxy adds its own peer at the end. So the list is read backwards, and only as far as trusted proxies wrote it.
    pub fn client_of<'a>(
        &self,
        peer: IpAddr,
        lines: impl DoubleEndedIterator<Item = &'a [u8]>,
    ) -> IpAddr {
        let mut hops = lines.flat_map(|line| line.split(|byte| *byte == b','));
        let mut client = peer;
        while self.contains(client)
            && let Some(earlier) = hops.next_back().and_then(address_in)
        {
            client = earlier;
        }
        client
    }
}

/// Some proxies add the port.
fn address_in(hop: &[u8]) -> Option<IpAddr> {
    let hop = str::from_utf8(hop).ok()?.trim();
    hop.parse().or_else(|_| hop.parse().map(|it: SocketAddr| it.ip())).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_trusted_proxies_wrote_is_believed() {
        let proxies: Proxies = "10.0.0.0/8, ::1".parse().unwrap();
        let cases: [(&str, &[&str], &str); 7] = [
            ("192.0.2.1", &["192.0.2.9"], "192.0.2.1"),
            ("10.0.0.1", &[], "10.0.0.1"),
            ("10.0.0.1", &["192.0.2.9, 192.0.2.1"], "192.0.2.1"),
            ("::1", &["192.0.2.9", "192.0.2.1:4000, 10.1.1.1"], "192.0.2.1"),
            ("::ffff:10.0.0.1", &["[2001:db8::1]:443"], "2001:db8::1"),
            ("10.0.0.1", &["192.0.2.9, unknown"], "10.0.0.1"),
            ("10.0.0.1", &["é, 192.0.2.1"], "192.0.2.1"),
        ];
        for (peer, lines, client) in cases {
            let lines = lines.iter().map(|line| line.as_bytes());
            assert_eq!(proxies.client_of(peer.parse().unwrap(), lines).to_string(), client);
        }
    }

    #[test]
    fn a_host_name_is_refused() {
        assert!("::1,nginx".parse::<Proxies>().unwrap_err().starts_with("`nginx` is neither"));
    }
}
