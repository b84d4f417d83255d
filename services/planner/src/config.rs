//! Configurations with their hashes, and one copy of each for all the sites that have it.

use std::collections::BTreeMap;
use std::ops::Deref;
use std::sync::{Arc, Weak};

use sitewright_protocol::{ConfigHash, NodeConfig, Value};

/// A configuration with its hash. It is cheap to clone.
#[derive(Clone)]
pub struct HashedConfig {
    config: Arc<NodeConfig>,
    pub hash: ConfigHash,
}

impl HashedConfig {
    pub fn new(config: NodeConfig) -> Self {
        Self { hash: config.hash(), config: Arc::new(config) }
    }

    /// This configuration with another value of a variable, or `None` if it does not read that.
    pub(crate) fn with_variable(&self, name: &str, value: &Value) -> Option<Self> {
        self.variables.get(name)?;
        let mut config = NodeConfig::clone(self);
        config.variables.insert(name.into(), value.clone());
        Some(Self::new(config))
    }
}

impl Default for HashedConfig {
    fn default() -> Self {
        Self { config: Arc::default(), hash: ConfigHash::EMPTY }
    }
}

impl Deref for HashedConfig {
    type Target = NodeConfig;

    fn deref(&self) -> &NodeConfig {
        &self.config
    }
}

/// The configurations that are in use. Sites of one design then share their memory.
#[derive(Default)]
pub struct SharedConfigs {
    known: BTreeMap<ConfigHash, Weak<NodeConfig>>,
    /// How many were in use when the others were last cleared out.
    in_use: usize,
}

impl SharedConfigs {
    /// Gives the copy of `config` that is in use already, or else `config` itself.
    pub fn share(&mut self, config: HashedConfig) -> HashedConfig {
        let known = self.known.get(&config.hash).and_then(Weak::upgrade);
        // Equal hashes are not trusted here, since the two may be of different tenants.
        if let Some(known) = known.filter(|known| *known == config.config) {
            return HashedConfig { config: known, ..config };
        }
        if self.known.len() > 2 * self.in_use {
            self.known.retain(|_, known| known.strong_count() > 0);
            self.in_use = self.known.len();
        }
        self.known.insert(config.hash, Arc::downgrade(&config.config));
        config
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn config(value: i32) -> HashedConfig {
        let variables = [("limit".into(), value.into())].into();
        HashedConfig::new(NodeConfig { variables, ..NodeConfig::default() })
    }

    #[test]
    fn equal_configurations_are_kept_once_and_unused_ones_are_forgotten() {
        let mut shared = SharedConfigs::default();
        let first = shared.share(config(0));
        (1..1000).for_each(|value| _ = shared.share(config(value)));
        assert!(Arc::ptr_eq(&first.config, &shared.share(config(0)).config));
        assert!(shared.known.len() <= 3);
    }

    #[test]
    fn another_configuration_with_the_same_hash_is_not_taken_for_it() {
        let mut shared = SharedConfigs::default();
        let first = shared.share(config(0));
        let second = shared.share(HashedConfig { hash: first.hash, ..config(1) });
        assert_eq!(*second, *config(1));
    }
}
