//! A schedule's text that reaches an input which takes a bool or a number.

use std::collections::HashMap;

use sitewright_blocks::builtin::schedule::{column, param};
use sitewright_blocks::{EVENT_PORT, PORT, SCHEDULE};
use sitewright_protocol::{Endpoint, Name, Value, ValueType};

use super::AppWarnings;
use crate::{Site, WarningKind};

type Targets<'a> = HashMap<&'a Name, Vec<&'a Endpoint>>;

/// The first input that `app` feeds with a bool or a number, as people write it, and its type.
fn typed_input(site: &Site, targets: &Targets<'_>, app: &Name) -> Option<(String, ValueType)> {
    // The ports of composites are looked through. Each takes one route, so none is met twice.
    let mut frontier = vec![app];
    while let Some(source) = frontier.pop() {
        for Endpoint { app, port, .. } in targets.get(source).into_iter().flatten() {
            let (written, ty) = match site.apps.get(app).map(|it| &it.config) {
                Some(config) if config.block == EVENT_PORT.name => {
                    (app.replace("/$", "."), ValueType::Bool)
                }
                Some(config) if config.block == PORT.name => {
                    let ty = PORT.settings(&config.with).ports().input(port)?.1.ty;
                    frontier.extend((ty == ValueType::Any).then_some(app));
                    (app.replace("/$", "."), ty)
                }
                _ => (
                    app.strip_prefix('$').map_or_else(|| format!("{app}.{port}"), Into::into),
                    site.ports.get(app)?.input(port)?.1.ty,
                ),
            };
            if !ty.accepts(ValueType::Text) {
                return Some((written, ty));
            }
        }
    }
    None
}

/// Warns of each text in a schedule that the input it reaches cannot read.
pub fn check(warnings: &mut AppWarnings<'_>, site: &Site) {
    let mut targets = Targets::new();
    for route in site.routes.iter().filter(|route| site.home(&route.to.app).is_some()) {
        targets.entry(&route.from.app).or_default().push(&route.to);
    }
    let schedules =
        site.apps.iter().filter(|(_, it)| it.enabled && it.config.block == SCHEDULE.name);
    for (name, app) in schedules {
        let Some((input, ty)) = typed_input(site, &targets, name) else { continue };
        let mut check = |keys: &[&str], value: Option<Value>| {
            let Some(text) = value.filter(Value::is_unreadable) else { return };
            let message = format!(
                "`{name}` gives the text `{text}` to `{input}`, which takes {ty} and cannot read it"
            );
            let help = if ty == ValueType::Bool { "write true or false" } else { "write a number" };
            warnings.warn(WarningKind::UnreadableText, name, keys, message, help);
        };
        let settings = SCHEDULE.settings(&app.config.with);
        for (index, row) in settings.rows(param::TABLE).enumerate() {
            check(
                &["with", param::TABLE, &index.to_string(), column::VALUE],
                row.get(column::VALUE),
            );
        }
        for key in [param::OTHERWISE, param::FALLBACK] {
            check(&["with", key], settings.get(key));
        }
    }
}
