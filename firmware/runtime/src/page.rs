//! The HTML that a node shows of itself.

use alloc::format;
use alloc::string::String;
use core::fmt::{self, Display, Write};
use core::time::Duration;

use sitewright_protocol::{HumanDuration, Instant};

use crate::{Hardware, Node, Storage};

const STYLE: &str = ":root{color-scheme:light dark}body{font:16px/1.4 system-ui,sans-serif;max-width:36rem;margin:1rem auto;padding:0 1rem}\
h2{font-size:1.1rem;margin:1.6rem 0 .4rem}table{width:100%;border-collapse:collapse}\
td,th{text-align:left;padding:.3rem .6rem .3rem 0;border-top:1px solid #8884;overflow-wrap:anywhere}th{width:40%}\
label{display:block;margin:.6rem 0}input,textarea{display:block;box-sizing:border-box;width:100%}\
input,textarea,button{font:inherit;padding:.4rem .7rem}td button{float:right}small{opacity:.8}\
.notice{border-left:4px solid #0d7377;background:#8882;padding:.5rem .8rem}";

/// A wrapper that displays its content escaped for HTML, in an element or a quoted attribute.
pub struct Escaped<T>(pub T);

impl<T: Display> Display for Escaped<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        format!("{}", self.0).chars().try_for_each(|c| match c {
            '<' | '>' | '&' | '"' | '\'' => write!(f, "&#{};", u32::from(c)),
            _ => f.write_char(c),
        })
    }
}

/// A table row with a heading and a value, both escaped.
pub fn row(name: impl Display, value: impl Display) -> String {
    format!("<tr><th>{}<td>{}", Escaped(name), Escaped(value))
}

/// A whole HTTP response. `headers` are lines with their ends, and `body` is HTML.
pub fn response(status: &str, headers: &str, title: &str, body: &str) -> String {
    let title = Escaped(title);
    let page = format!(
        "<!doctype html><html lang=en><meta charset=utf-8><meta name=viewport content=\"width=device-width\">\
         <title>{title}</title><style>{STYLE}</style><main><h1>{title}</h1>{body}</main>"
    );
    format!(
        "HTTP/1.1 {status}\r\n{headers}Content-Type: text/html; charset=utf-8\r\nContent-Length: {}\r\nCache-Control: no-store\r\n\
         Content-Security-Policy: default-src 'none'; style-src 'unsafe-inline'; form-action 'self'; frame-ancestors 'none'\r\n\
         Connection: close\r\n\r\n{page}",
        page.len()
    )
}

impl<H: Hardware, S: Storage> Node<H, S> {
    /// The rows of the status page's table: the node's identity and state, its faults, and its points' values.
    pub fn status_rows(&self, now: Instant) -> String {
        let (report, id) = (self.report(now), &self.profile().id);
        let facts = [
            row("Node", format_args!("{} of {}/{}", id.node, id.site.tenant, id.site.site)),
            row("Firmware", format_args!("{} on {}", report.firmware, report.platform)),
            row("Uptime", HumanDuration(Duration::from_secs(report.uptime_ms / 1000))),
            row("Broker", if self.is_online() { "connected" } else { "not connected" }),
            row("Apps", self.config().apps.len()),
        ];
        let faults = report.faults.iter().map(|it| {
            row(format_args!("Fault of {}", it.app.as_ref().unwrap_or(&id.node)), &it.message)
        });
        let points = self
            .config()
            .points
            .iter()
            .filter_map(|(name, port)| Some(row(name, self.value(&port.app, &port.port)?)));
        facts.into_iter().chain(faults).chain(points).collect()
    }
}
