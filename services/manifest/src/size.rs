//! How much of a tenant's quota of apps a site takes.

use std::collections::BTreeSet;
use std::io::{self, Write};

use crate::Site;

/// The memory that one app may take on average, with its parameters, routes and share of a script.
const BYTES_PER_APP: usize = 1024;
/// About what a node, or an app, route, point or watch, takes without its parameters.
const NODE_BYTES: usize = 1024;
const ITEM_BYTES: usize = 256;

struct ByteCount(usize);

impl Write for ByteCount {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0 += bytes.len();
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Site {
    /// Its apps, with composites expanded. A site that takes more than 1 KiB for each counts one for each KiB.
    pub fn size_in_apps(&self) -> usize {
        let items = self.apps.len() + self.routes.len() + self.points.len() + self.watches.len();
        let mut bytes = ByteCount(items * ITEM_BYTES + self.nodes.len() * NODE_BYTES);
        let mut copies = BTreeSet::new();
        for app in self.apps.values() {
            _ = serde_json::to_writer(&mut bytes, &app.config.with);
            let script = self.scripts.get(&app.config.block);
            let script = script.filter(|_| copies.insert((&app.node, &app.config.block)));
            bytes.0 += script.map_or(0, |script| script.source.len());
        }
        self.apps.len().max(bytes.0 / BYTES_PER_APP)
    }
}

#[cfg(test)]
mod tests {
    use crate::Manifest;

    fn size_with_script(source: &str) -> usize {
        let nodes = String::from_iter((0..10).map(|n| format!("n{n}: {{platform: pi}}, ")));
        let apps = (0..50).map(|n| format!("a{n}: {{node: n{}, block: own}}, ", n % 10));
        let apps = String::from_iter(apps);
        let text = format!(
            "{{apiVersion: sitewright/v1, kind: Site, name: s, nodes: {{{nodes}}}, apps: {{{apps}}}, \
            blocks: {{own: {{script: 'fn init() {{ /* {source} */ }}'}}}}}}"
        );
        Manifest::parse(text.as_bytes()).unwrap().site.size_in_apps()
    }

    #[test]
    fn a_site_counts_its_apps_unless_its_scripts_take_more() {
        assert_eq!(size_with_script(""), 50);
        assert_eq!(size_with_script(&"x".repeat(10 << 10)), 122);
    }
}
