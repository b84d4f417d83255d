//! Files that come from the code. `SITEWRIGHT_UPDATE=1 cargo test generated` writes them afresh.

use std::path::Path;

fn check(file: &str, content: String) {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").join(file);
    if std::env::var_os("SITEWRIGHT_UPDATE").is_some() {
        std::fs::write(&path, &content).unwrap();
    }
    let is_current = std::fs::read_to_string(path).is_ok_and(|stored| stored == content);
    assert!(is_current, "{file} is stale; run `SITEWRIGHT_UPDATE=1 cargo test generated`");
}

#[test]
fn the_openapi_document_is_current() {
    check("openapi/openapi.json", format!("{:#}\n", sitewright_api::openapi()));
}

#[test]
fn the_manifest_schema_is_current() {
    check("schemas/site.json", format!("{:#}\n", sitewright_manifest::json_schema()));
}

#[test]
fn the_block_reference_is_current() {
    check("docs/blocks.md", sitewright_manifest::block_reference());
}
