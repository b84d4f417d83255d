//! The rules of docs/architecture.md, read from its tables and held against the source.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;

fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}

/// The cells of each row of the table under a heading, without its header.
fn table(heading: &str) -> Vec<Vec<String>> {
    let page = fs::read_to_string(root().join("docs/architecture.md")).unwrap();
    let lines = page.lines().skip_while(|line| *line != heading);
    let rows = lines.skip_while(|line| !line.starts_with('|')).take_while(|it| it.starts_with('|'));
    rows.skip(2)
        .map(|row| row.split('|').skip(1).map(|cell| cell.trim().into()).collect())
        .collect()
}

fn quoted(cell: &str) -> impl Iterator<Item = String> {
    cell.split('`').skip(1).step_by(2).map(Into::into)
}

fn last_part(path: impl AsRef<Path>) -> String {
    path.as_ref().file_name().unwrap().to_str().unwrap().into()
}

/// Each crate's dependencies in the workspace, for any target. Crates go by their folders, and tests' needs are left out.
fn edges() -> BTreeMap<String, Vec<String>> {
    let arguments = ["metadata", "--format-version=1", "--no-deps", "--offline"];
    let output = Command::new(env!("CARGO")).args(arguments).current_dir(root()).output().unwrap();
    let metadata: Value = serde_json::from_slice(&output.stdout).unwrap();
    let of_package = |package: &Value| {
        let folder = Path::new(package["manifest_path"].as_str().unwrap()).parent().unwrap();
        let dependencies = package["dependencies"].as_array().unwrap().iter();
        let paths =
            dependencies.filter(|it| it["kind"] != "dev").filter_map(|it| it["path"].as_str());
        (last_part(folder), paths.map(last_part).collect())
    };
    metadata["packages"].as_array().unwrap().iter().map(of_package).collect()
}

fn reachable(edges: &BTreeMap<String, Vec<String>>, from: &str) -> BTreeSet<String> {
    let mut found = BTreeSet::new();
    let mut open = edges[from].clone();
    while let Some(name) = open.pop() {
        if found.insert(name.clone()) {
            open.extend(edges[&name].clone());
        }
    }
    found
}

#[test]
fn every_crate_is_in_the_table_and_depends_only_on_what_that_allows() {
    let row = |cells: Vec<String>| {
        (last_part(quoted(&cells[0]).next().unwrap()), quoted(&cells[3]).collect())
    };
    let allowed: BTreeMap<String, Vec<String>> = table("## Crates").into_iter().map(row).collect();
    let edges = edges();
    assert_eq!(Vec::from_iter(edges.keys()), Vec::from_iter(allowed.keys()));
    for (name, dependencies) in &edges {
        let allowed = reachable(&allowed, name);
        let others = Vec::from_iter(dependencies.iter().filter(|it| !allowed.contains(*it)));
        assert!(others.is_empty(), "docs/architecture.md does not let `{name}` use {others:?}");
    }
    assert!(
        !reachable(&edges, "sitewright").contains("pi"),
        "the server depends on GPIO libraries"
    );
}

/// The files in and below a folder, each with its code. Comments and tests are left out.
fn sources(folder: &Path) -> Vec<(PathBuf, String)> {
    let read = |entry: std::io::Result<fs::DirEntry>| match entry.unwrap().path() {
        path if path.is_dir() => sources(&path),
        path if path.ends_with("tests.rs") => Vec::new(),
        path => {
            let text = fs::read_to_string(&path).unwrap();
            let lines = text.lines().take_while(|line| *line != "mod tests {");
            let code = lines.filter(|line| !line.trim_start().starts_with("//")).collect();
            vec![(path, code)]
        }
    };
    fs::read_dir(folder).unwrap().flat_map(read).collect()
}

#[test]
fn controls_folders_import_only_from_lower_layers() {
    let row = |cells: Vec<String>| {
        Vec::from_iter(quoted(&cells[1]).map(|it| (it, cells[0].parse().unwrap())))
    };
    let layers: BTreeMap<String, u32> =
        table("## Inside `control`").into_iter().flat_map(row).collect();
    let source = root().join("services/control/src");
    let folders = fs::read_dir(&source).unwrap().map(|entry| last_part(entry.unwrap().path()));
    let folders = BTreeSet::from_iter(folders.filter(|name| name != "lib.rs"));
    assert_eq!(folders, layers.keys().cloned().collect());
    for (folder, layer) in &layers {
        for (file, code) in sources(&source.join(folder)) {
            for path in code.split("crate::").skip(1) {
                let used = path.split(|c: char| !c.is_alphanumeric() && c != '_').next().unwrap();
                let is_lower = layers.get(used).is_some_and(|other| other < layer);
                // `services` is named only in links to documentation.
                assert!(
                    is_lower || used == folder || used == "services",
                    "{} uses `crate::{used}`",
                    file.display()
                );
            }
        }
    }
}

#[test]
fn control_reads_the_time_only_through_its_clock() {
    let reads = ["Instant::now", "SystemTime::now", "Timestamp::now", "Zoned::now", ".elapsed()"];
    for (file, code) in sources(&root().join("services/control/src")) {
        let read = reads.iter().find(|read| code.contains(**read));
        assert!(
            read.is_none() || file.ends_with("support/clock.rs"),
            "{}: {read:?}",
            file.display()
        );
    }
}
