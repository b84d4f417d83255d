//! The hash by which nodes and the control plane compare configurations.

use core::fmt;
use core::str::FromStr;

use sha2::{Digest, Sha256};

use crate::value::canonical_bits;
use crate::{Declaration, Endpoint, NodeConfig, Param, Params, Script, Value, serde_as_text};

/// The first 64 bits of the SHA-256 of a configuration's canonical form.
///
/// The form is binary, so that no JSON library's way with numbers can make two releases disagree.
/// Each item starts with a tag and an empty collection adds nothing: a new kind of item leaves the
/// hashes of configurations without it as they were.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct ConfigHash(u64);

impl ConfigHash {
    /// The hash of a node that runs nothing.
    pub const EMPTY: Self = Self(0xe3b0_c442_98fc_1c14);
}

impl NodeConfig {
    /// The hash of this configuration's canonical form.
    pub fn hash(&self) -> ConfigHash {
        let Self { scripts, apps, variables, routes, watches, points } = self;
        let mut form = CanonicalForm(Sha256::new());
        for (name, app) in apps {
            form.tag(b'A').text(name).text(&app.block).params(&app.with);
        }
        for (name, Script { interface, source }) in scripts {
            form.tag(if interface.python { b'Y' } else { b'S' }).text(name).text(source);
            for declarations in [&interface.inputs, &interface.outputs, &interface.params] {
                form.count(declarations.len());
                for Declaration { name, ty, default } in declarations {
                    default.iter().fold(
                        form.text(name).text(ty.name()).count(default.iter().len()),
                        CanonicalForm::value,
                    );
                }
            }
        }
        for (name, value) in variables {
            form.tag(b'V').text(name).value(value);
        }
        for route in routes {
            form.tag(b'R').endpoint(&route.from).endpoint(&route.to).tag(route.event.into());
        }
        for watch in watches {
            form.tag(b'W').text(&watch.source).text(&watch.watcher).text(&watch.app);
            form.bytes(&watch.every_ms.to_be_bytes());
        }
        for (name, port) in points {
            form.tag(b'P').text(name).endpoint(port);
        }
        let digest = form.0.finalize();
        ConfigHash(digest.iter().take(8).fold(0, |hash, byte| hash << 8 | u64::from(*byte)))
    }
}

struct CanonicalForm(Sha256);

impl CanonicalForm {
    fn bytes(&mut self, bytes: &[u8]) -> &mut Self {
        self.0.update(bytes);
        self
    }

    fn tag(&mut self, tag: u8) -> &mut Self {
        self.bytes(&[tag])
    }

    fn count(&mut self, count: usize) -> &mut Self {
        self.bytes(&(count as u32).to_be_bytes())
    }

    fn text(&mut self, text: &str) -> &mut Self {
        self.count(text.len()).bytes(text.as_bytes())
    }

    fn endpoint(&mut self, end: &Endpoint) -> &mut Self {
        self.text(&end.app).text(&end.port).text(end.node.as_deref().unwrap_or_default())
    }

    fn value(&mut self, value: &Value) -> &mut Self {
        match value {
            Value::Bool(level) => self.tag(b'b').tag((*level).into()),
            Value::Int(number) => self.tag(b'i').bytes(&number.to_be_bytes()),
            Value::Real(number) => self.tag(b'r').bytes(&canonical_bits(*number).to_be_bytes()),
            Value::Text(text) => self.tag(b't').text(text),
        }
    }

    fn params(&mut self, params: &Params) -> &mut Self {
        params
            .iter()
            .fold(self.count(params.len()), |form, (name, param)| form.text(name).param(param))
    }

    fn param(&mut self, param: &Param) -> &mut Self {
        match param {
            Param::Value(value) => self.value(value),
            Param::Record(fields) => self.tag(b'm').params(fields),
            Param::List(items) => items.iter().fold(self.tag(b'l').count(items.len()), Self::param),
        }
    }
}

impl fmt::Display for ConfigHash {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:016x}", self.0)
    }
}

impl FromStr for ConfigHash {
    type Err = core::num::ParseIntError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        u64::from_str_radix(text, 16).map(Self)
    }
}

serde_as_text!(ConfigHash);
