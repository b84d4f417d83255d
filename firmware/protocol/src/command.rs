//! The commands that change a configuration: applying them, and finding those that lead from one to another.

use alloc::collections::BTreeMap;
use alloc::string::{String, ToString};
use alloc::vec::Vec;
use core::fmt;

use serde::{Deserialize, Serialize};

use crate::{
    AppConfig, Endpoint, Interface, Name, NodeConfig, Params, Route, Script, Value, Watch,
};

/// A script travels in pieces, so that none is too large for a board's buffer.
const SOURCE_PIECE_BYTES: usize = 1024;

/// One change to a node's configuration. Commands travel in a [`Batch`](crate::Batch).
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "op", rename_all = "lowercase")]
pub enum Command {
    /// Loads a script, or replaces it. Without `interface`, adds to the source of the one before.
    Load {
        block: Name,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        interface: Option<Interface>,
        source: String,
    },
    Unload {
        block: Name,
    },
    /// Starts an app, or gives a running one new parameters.
    Activate {
        app: Name,
        block: Name,
        #[serde(default, skip_serializing_if = "Params::is_empty")]
        with: Params,
    },
    Deactivate {
        app: Name,
    },
    AddRoute(Route),
    RemoveRoute(Route),
    AddVar {
        name: Name,
        value: Value,
    },
    SetVar {
        name: Name,
        value: Value,
    },
    RemoveVar {
        name: Name,
    },
    AddWatch(Watch),
    RemoveWatch(Watch),
    AddPoint {
        name: Name,
        port: Endpoint,
    },
    RemovePoint {
        name: Name,
    },
}

/// The error for a command that changes or removes something that the configuration lacks.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("`{0}` names something that the node does not have")]
pub struct CommandError(String);

impl NodeConfig {
    /// The configuration that `commands` turn this one into.
    pub fn apply(
        mut self,
        commands: impl IntoIterator<Item = Command>,
    ) -> Result<Self, CommandError> {
        for command in commands {
            if !self.has_subject_of(&command) {
                return Err(CommandError(command.to_string()));
            }
            match command {
                Command::Load { block, interface: Some(interface), source } => {
                    self.scripts.insert(block, Script { interface, source });
                }
                Command::Load { block, source, .. } => {
                    self.scripts.entry(block).or_default().source += &source
                }
                Command::Unload { block } => _ = self.scripts.remove(&block),
                Command::Activate { app, block, with } => {
                    self.apps.insert(app, AppConfig { block, with });
                }
                Command::Deactivate { app } => _ = self.apps.remove(&app),
                Command::AddRoute(route) => _ = self.routes.insert(route),
                Command::RemoveRoute(route) => _ = self.routes.remove(&route),
                Command::AddVar { name, value } | Command::SetVar { name, value } => {
                    self.variables.insert(name, value);
                }
                Command::RemoveVar { name } => _ = self.variables.remove(&name),
                Command::AddWatch(watch) => _ = self.watches.insert(watch),
                Command::RemoveWatch(watch) => _ = self.watches.remove(&watch),
                Command::AddPoint { name, port } => _ = self.points.insert(name, port),
                Command::RemovePoint { name } => _ = self.points.remove(&name),
            }
        }
        Ok(self)
    }

    fn has_subject_of(&self, command: &Command) -> bool {
        match command {
            Command::Load { block, interface: None, .. } | Command::Unload { block } => {
                self.scripts.contains_key(block)
            }
            Command::Deactivate { app } => self.apps.contains_key(app),
            Command::RemoveRoute(route) => self.routes.contains(route),
            Command::SetVar { name, .. } | Command::RemoveVar { name } => {
                self.variables.contains_key(name)
            }
            Command::RemoveWatch(watch) => self.watches.contains(watch),
            Command::RemovePoint { name } => self.points.contains_key(name),
            Command::Load { .. }
            | Command::Activate { .. }
            | Command::AddRoute(_)
            | Command::AddVar { .. }
            | Command::AddWatch(_)
            | Command::AddPoint { .. } => true,
        }
    }

    /// The fewest commands that turn this configuration into `target`: removals, then additions.
    pub fn diff(&self, target: &Self) -> Vec<Command> {
        let mut commands = Vec::new();
        commands
            .extend(gone(&self.points, &target.points).map(|name| Command::RemovePoint { name }));
        commands
            .extend(self.watches.difference(&target.watches).cloned().map(Command::RemoveWatch));
        commands.extend(self.routes.difference(&target.routes).cloned().map(Command::RemoveRoute));
        commands.extend(gone(&self.apps, &target.apps).map(|app| Command::Deactivate { app }));
        commands.extend(
            gone(&self.variables, &target.variables).map(|name| Command::RemoveVar { name }),
        );
        commands
            .extend(gone(&self.scripts, &target.scripts).map(|block| Command::Unload { block }));

        commands.extend(
            changed(&self.scripts, &target.scripts)
                .flat_map(|(block, script)| loading(&block, script)),
        );
        commands.extend(changed(&self.variables, &target.variables).map(|(name, value)| {
            if self.variables.contains_key(&name) {
                Command::SetVar { name, value }
            } else {
                Command::AddVar { name, value }
            }
        }));
        commands.extend(
            changed(&self.apps, &target.apps)
                .map(|(app, AppConfig { block, with })| Command::Activate { app, block, with }),
        );
        commands.extend(target.routes.difference(&self.routes).cloned().map(Command::AddRoute));
        commands.extend(target.watches.difference(&self.watches).cloned().map(Command::AddWatch));
        commands.extend(
            changed(&self.points, &target.points)
                .map(|(name, port)| Command::AddPoint { name, port }),
        );
        commands
    }

    /// The commands that build this configuration from nothing.
    pub fn to_commands(&self) -> Vec<Command> {
        Self::default().diff(self)
    }
}

fn loading(block: &Name, Script { interface, source }: Script) -> Vec<Command> {
    let (mut commands, mut interface, mut rest) = (Vec::new(), Some(interface), source.as_str());
    while interface.is_some() || !rest.is_empty() {
        let piece;
        (piece, rest) = rest.split_at(rest.floor_char_boundary(SOURCE_PIECE_BYTES));
        commands.push(Command::Load {
            block: block.clone(),
            interface: interface.take(),
            source: piece.into(),
        });
    }
    commands
}

fn gone<'a, T>(
    old: &'a BTreeMap<Name, T>,
    new: &'a BTreeMap<Name, T>,
) -> impl Iterator<Item = Name> + 'a {
    old.keys().filter(|name| !new.contains_key(*name)).cloned()
}

fn changed<'a, T: Clone + PartialEq>(
    old: &'a BTreeMap<Name, T>,
    new: &'a BTreeMap<Name, T>,
) -> impl Iterator<Item = (Name, T)> + 'a {
    new.iter()
        .filter(|(name, item)| old.get(*name) != Some(item))
        .map(|(name, item)| (name.clone(), item.clone()))
}

impl fmt::Display for Command {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Load { block, interface, source } => {
                write!(
                    f,
                    "load {block} ({} {}bytes)",
                    source.len(),
                    if interface.is_some() { "" } else { "more " }
                )
            }
            Self::Unload { block } => write!(f, "unload {block}"),
            Self::Activate { app, block, with } => {
                write!(f, "activate {app} as {block}")?;
                with.iter().try_for_each(|(name, value)| write!(f, " {name}={value}"))
            }
            Self::Deactivate { app } => write!(f, "deactivate {app}"),
            Self::AddRoute(Route { from, to, .. }) => write!(f, "addroute {from} -> {to}"),
            Self::RemoveRoute(Route { from, to, .. }) => write!(f, "removeroute {from} -> {to}"),
            Self::AddVar { name, value } => write!(f, "addvar {name} = {value}"),
            Self::SetVar { name, value } => write!(f, "setvar {name} = {value}"),
            Self::RemoveVar { name } => write!(f, "removevar {name}"),
            Self::AddWatch(watch) => write!(f, "addwatch {watch}"),
            Self::RemoveWatch(watch) => write!(f, "removewatch {watch}"),
            Self::AddPoint { name, port } => write!(f, "addpoint {name} = {port}"),
            Self::RemovePoint { name } => write!(f, "removepoint {name}"),
        }
    }
}

impl fmt::Display for Watch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} for {}@{}", self.source, self.app, self.watcher)
    }
}
