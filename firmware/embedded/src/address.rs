/// A URL, as far as a board needs it.
#[derive(Debug, PartialEq)]
pub struct Address<'a> {
    pub host: &'a str,
    pub port: u16,
    pub is_secure: bool,
    /// The path, with no slash at its end.
    pub path: &'a str,
}

impl<'a> Address<'a> {
    pub fn of_broker(url: &'a str) -> Option<Self> {
        Self::parse(url, [("mqtt", 1883), ("mqtts", 8883)])
    }

    pub fn of_server(url: &'a str) -> Option<Self> {
        Self::parse(url, [("http", 80), ("https", 443)])
    }

    fn parse(url: &'a str, schemes: [(&str, u16); 2]) -> Option<Self> {
        let (scheme, rest) = url.split_once("://")?;
        let index = schemes.iter().position(|(known, _)| scheme.eq_ignore_ascii_case(known))?;
        let (authority, path) = rest.split_at(rest.find('/').unwrap_or(rest.len()));
        let (host, port) = match authority.split_once(':') {
            Some((host, port)) => (host, port.parse().ok()?),
            None => (authority, schemes[index].1),
        };
        let is_plain = |text: &str, also: &str| {
            text.chars().all(|c| c.is_ascii_alphanumeric() || also.contains(c))
        };
        (!host.is_empty() && is_plain(host, ".-") && is_plain(path, "/._-~")).then(|| Self {
            host,
            port,
            is_secure: index == 1,
            path: path.trim_end_matches('/'),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ports_follow_the_scheme_and_nothing_odd_reaches_a_header() {
        assert_eq!(
            Address::of_broker("mqtts://a.example"),
            Some(Address { host: "a.example", port: 8883, is_secure: true, path: "" })
        );
        assert_eq!(
            Address::of_server("HTTP://10.0.0.1:81/sw/"),
            Some(Address { host: "10.0.0.1", port: 81, is_secure: false, path: "/sw" })
        );
        for url in [
            "",
            "a.example",
            "mqtt://a",
            "http://",
            "http://a:x",
            "http://me@a",
            "http://a/b\r\nX: y",
        ] {
            assert_eq!(Address::of_server(url), None, "{url}");
        }
    }
}
