//! The checks that give warnings. Each takes time in proportion to the site's size.

mod disabled;
mod failsafes;
mod pins;
mod scripts;
mod texts;

use std::collections::HashMap;

use sitewright_blocks::Role;
use sitewright_blocks::builtin::relay;

pub(super) use self::scripts::check_calls;
use crate::reader::Reader;
use crate::tree::{Entry, Kind, Node};
use crate::{App, Diagnostic, Site, WarningKind};

/// Checks a site that has no faults.
pub(super) fn check_site(reader: &mut Reader, root: &Node, site: &Site) {
    let entries = reader.entries(root.get("apps")).iter().map(|it| (it.key.as_str(), it)).collect();
    let mut apps = AppWarnings { reader, entries };
    failsafes::check(&mut apps, site);
    disabled::check(&mut apps, site);
    pins::check(&mut apps, site);
    texts::check(&mut apps, site);
}

/// Puts warnings at the place where their app is written.
struct AppWarnings<'a> {
    reader: &'a mut Reader,
    entries: HashMap<&'a str, &'a Entry>,
}

impl AppWarnings<'_> {
    /// `keys` lead from the app to the value that is meant. For an app inside a composite the place is
    /// the outermost app, since its node and its arguments are the cause.
    fn warn(&mut self, kind: WarningKind, app: &str, keys: &[&str], message: String, help: &str) {
        let outermost = app.split('/').next().unwrap_or(app);
        let Some(entry) = self.entries.get(outermost) else { return };
        let value = keys.iter().try_fold(&entry.value, |node, key| match &node.kind {
            Kind::List(items) => items.get(key.parse::<usize>().ok()?),
            _ => node.get(key),
        });
        let (at, keys) = match value.filter(|_| outermost == app && !keys.is_empty()) {
            Some(value) => (value.at, keys),
            None => (entry.at, &[][..]),
        };
        let path = [&["apps", outermost], keys].concat();
        warn_within(self.reader, &path, kind, Diagnostic::new(at, message).with_help(help));
    }
}

fn warn_within(reader: &mut Reader, path: &[&str], kind: WarningKind, found: Diagnostic) {
    match path {
        [] => reader.warn(kind, |_| found),
        [key, rest @ ..] => reader.within(key, |reader| warn_within(reader, rest, kind, found)),
    }
}

/// The parameters that name the pins which `app` switches.
fn output_pins<'a>(site: &'a Site, name: &str, app: &App) -> Vec<&'a str> {
    if app.config.block == relay::NAME {
        return vec![relay::param::PIN];
    }
    let outputs = site.ports.get(name).into_iter().flat_map(|ports| &ports.outputs);
    outputs.filter(|port| port.role == Role::Pin).map(|port| port.name.as_str()).collect()
}
