//! The portal's one page. It is given no stored secret.

use alloc::format;
use alloc::string::String;

use sitewright_runtime::page::{Escaped, row};

use super::form::Form;
use crate::firmware::ConnectionStatus;
use crate::settings::Settings;
use crate::sntp;

/// Renders the page. `refused` is a form whose entries are shown again, so that a mistake loses
/// nothing.
pub fn page(
    settings: &Settings,
    connection_status: &ConnectionStatus,
    node: &str,
    guard: &str,
    notice: &str,
    refused: Option<&Form<'_>>,
) -> String {
    let form = |action: &str| {
        format!("<form method=post action=/{action}><input type=hidden name=guard value={guard}>")
    };
    let entered = |name: &str, stored: &str| {
        Escaped(refused.map_or_else(|| stored.into(), |form| form.get(name)))
    };
    let text = |label: &str, name: &str, stored: &str, hint: &str| {
        format!(
            "<label>{label} <input name={name} value=\"{}\" placeholder=\"{hint}\" autocapitalize=off></label>",
            entered(name, stored)
        )
    };
    let kept =
        |stored: &str| if stored.is_empty() { "" } else { "stored; leave this empty to keep it" };
    let secret = |label: &str, name: &str, hint: &str| {
        format!(
            "<label>{label} <input name={name} type=password placeholder=\"{hint}\" autocomplete=new-password></label>"
        )
    };
    let or = |state: &str, otherwise: &'static str| {
        String::from(if state.is_empty() { otherwise } else { state })
    };
    let saved = settings.networks.iter().map(|wifi| {
        format!(
            "<tr><th>{0}<td>{1}<button name=ssid value=\"{0}\">Forget</button></form>",
            Escaped(&wifi.ssid),
            form("forget")
        )
    });
    let in_range = connection_status
        .in_range
        .iter()
        .map(|(ssid, _)| format!("<option value=\"{}\">", Escaped(ssid)));
    [
        if notice.is_empty() { String::new() } else { format!("<p class=notice role=status>{}</p>", Escaped(notice)) },
        format!("<table>{}{}{node}</table>", row("Wi-Fi", or(&connection_status.wifi, "no network is saved")), row("Server", or(&connection_status.server, "not enrolled"))),
        format!("<p><a href=/>Look again</a><h2>Wi-Fi networks</h2><table>{}</table>{}", saved.collect::<String>(), form("network")),
        format!("<label>Network <input name=ssid list=near required autocapitalize=off></label><datalist id=near>{}</datalist>", in_range.collect::<String>()),
        secret("Password", "password", "none for an open network"),
        format!("<button>Add network</button></form><h2>Sitewright</h2>{}", form("settings")),
        text("This board's name", "name", &settings.name, "as its node is called"),
        text("Server", "server", &settings.server, "https://sitewright.example.com"),
        secret("Enrolment token", "token", kept(&settings.token)),
        format!("<label>Certificate authority, for TLS <textarea name=authority rows=3 placeholder=\"{}\">{}</textarea></label>", kept(&settings.authority), entered("authority", "")),
        text("Broker", "broker", &settings.broker, "the one that the server names"),
        text("Time server", "time_server", &settings.time_server, sntp::DEFAULT_SERVER),
        secret("Password for this page and its access point", "portal_password", kept(&settings.portal_password)),
        "<p><small>After a change of the broker or the authority, the board needs a new enrolment token.</small><p><button>Save</button></form>".into(),
        format!("<h2>Board</h2>{}<button>Restart</button></form>{}", form("restart"), form("reset")),
        "<label>To erase its settings and apps, type “erase” <input name=confirm required pattern=erase autocapitalize=off></label><button>Factory reset</button></form>".into(),
    ]
    .concat()
}
