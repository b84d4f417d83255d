//! Where a tenant may make this server send requests.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use reqwest::dns::{Addrs, Name, Resolve, Resolving};
use url::{Host, Url};

const MAX_URL_BYTES: usize = 2_000;
/// The hint that ends the refusal of a private target.
pub(crate) const NEEDS_PERMISSION: &str =
    "the operator can allow that with --allow-private-targets";

fn refusal(host: impl std::fmt::Display) -> String {
    format!("`{host}` is not a public address; {NEEDS_PERMISSION}")
}

/// Checks what can be told from a webhook's URL alone. Names are checked each time they are resolved.
pub fn check(url: &str, allow_private: bool) -> Result<Url, String> {
    let parsed = Url::parse(url)
        .ok()
        .filter(|it| matches!(it.scheme(), "http" | "https") && it.as_str().len() <= MAX_URL_BYTES);
    let url = parsed.ok_or("`url` is not an http or https address")?;
    if !url.username().is_empty() || url.password().is_some() {
        return Err("`url` must hold no password; check the signature instead".into());
    }
    if !allow_private {
        check_host(&url.host().ok_or("`url` has no host")?.to_owned())?;
    }
    Ok(url)
}

/// Refuses an address that is not public, and `localhost`. Other names pass until they are resolved.
pub(crate) fn check_host(host: &Host) -> Result<(), String> {
    let is_private = match host {
        Host::Ipv4(address) => !is_public((*address).into()),
        Host::Ipv6(address) => !is_public((*address).into()),
        Host::Domain(name) => name.trim_end_matches('.').rsplit('.').next() == Some("localhost"),
    };
    if is_private { Err(refusal(host)) } else { Ok(()) }
}

/// Resolves a name to at least one address, and fails unless all are public. Connect to these, so that the name cannot
/// change in between.
pub(crate) async fn resolve_public(name: &str) -> Result<Vec<SocketAddr>, String> {
    let addresses: Vec<_> =
        tokio::net::lookup_host((name, 0)).await.into_iter().flatten().collect();
    match addresses.iter().all(|address| is_public(address.ip())) {
        _ if addresses.is_empty() => Err(format!("`{name}` cannot be resolved")),
        true => Ok(addresses),
        false => Err(refusal(name)),
    }
}

fn is_public(address: IpAddr) -> bool {
    match address.to_canonical() {
        IpAddr::V4(v4) => is_public_v4(v4),
        IpAddr::V6(v6) => is_public_v6(v6),
    }
}

fn is_public_v4(address: Ipv4Addr) -> bool {
    // This network, carrier-grade NAT, protocol assignments, benchmarking, multicast and reserved.
    let is_special = matches!(
        address.octets(),
        [0, ..] | [100, 64..=127, ..] | [192, 0, 0, _] | [198, 18..=19, ..] | [224..=255, ..]
    );
    !(is_special
        || address.is_loopback()
        || address.is_private()
        || address.is_link_local()
        || address.is_documentation())
}

fn is_public_v6(address: Ipv6Addr) -> bool {
    let embedded =
        |high: u16, low: u16| is_public_v4((u32::from(high) << 16 | u32::from(low)).into());
    match address.segments() {
        // NAT64 and 6to4 lead to the IPv4 address inside them.
        [0x64, 0xff9b, 0, 0, 0, 0, high, low] | [0x2002, high, low, ..] => embedded(high, low),
        // Protocol assignments, Teredo among them, and documentation.
        [0x2001, 0..=0x1ff | 0xdb8, ..] => false,
        [first, ..] => (0x2000..=0x3ffe).contains(&first),
    }
}

/// A DNS resolver for an HTTP client, which refuses a name that has any address that is not public.
pub struct PublicOnly;

impl Resolve for PublicOnly {
    fn resolve(&self, name: Name) -> Resolving {
        Box::pin(
            async move { Ok(Box::new(resolve_public(name.as_str()).await?.into_iter()) as Addrs) },
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// These only parse. Nothing is sent anywhere.
    #[test]
    fn private_targets_are_refused_however_they_are_spelled() {
        for host in [
            "127.0.0.1",
            "2130706433",
            "0x7f.1",
            "0.0.0.0",
            "localhost",
            "api.LOCALHOST.",
            "10.1.2.3",
            "172.16.0.1",
            "192.168.1.1",
            "169.254.1.1",
            "100.64.0.1",
            "255.255.255.255",
            "[::1]",
            "[::]",
            "[fe80::1]",
            "[fd00::1]",
            "[::ffff:10.0.0.1]",
            "[64:ff9b::a00:1]",
            "[2002:a00:1::]",
        ] {
            assert!(check(&format!("http://{host}/"), false).is_err(), "{host}");
            assert!(check(&format!("http://{host}/"), true).is_ok(), "{host}");
        }
        for url in ["https://example.com/hook", "http://172.32.0.1", "http://[2600::1]:8080"] {
            assert!(check(url, false).is_ok(), "{url}");
        }
        for url in [
            "file:///etc/hosts",
            "ftp://example.com",
            "https://me:secret@example.com",
            "example.com",
        ] {
            assert!(check(url, true).is_err(), "{url}");
        }
    }

    #[tokio::test]
    async fn a_name_that_resolves_to_a_private_address_is_refused() {
        let refusal = PublicOnly.resolve("localhost".parse().unwrap()).await.err().unwrap();
        assert!(refusal.to_string().contains("not a public address"));
    }
}
