//! The same site, written or saved in different ways.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use sitewright_blocks::check_config;

use super::*;

#[test]
fn manifests_as_people_save_them_read_like_the_clean_one() {
    let clean = parse(HEATING);
    let windows = HEATING.replace('\n', "\r\n");
    let utf16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let saved: [Vec<u8>; 7] = [
        format!("\u{feff}{HEATING}").into(),
        windows.clone().into(),
        HEATING.replace('\n', "\r").into(),
        utf16(&format!("\u{feff}{windows}"), u16::to_le_bytes),
        utf16(&format!("\u{feff}{windows}"), u16::to_be_bytes),
        utf16(HEATING, u16::to_le_bytes),
        utf16(HEATING, u16::to_be_bytes),
    ];
    for bytes in saved {
        assert_eq!(Manifest::parse(&bytes).unwrap().text(), clean.text());
    }
    for json in
        [clean.document().to_string(), format!("{:#}", clean.document()).replace("  ", "\t")]
    {
        assert_eq!(parse(&json).document(), clean.document());
        assert_eq!(compile(&parse(&json).to_yaml()), compile(HEATING));
    }
}

#[test]
fn json_escapes_are_read() {
    let json = r#"{"apiVersion":"sitewright\/v1","kind":"Site","name":"s","labels":{"a":"\u00b0 \ud83d\udd25"}}"#;
    assert_eq!(parse(json).site.labels["a"], "° 🔥");
}

#[test]
fn anchors_and_merge_keys_read_like_the_written_out_file() {
    let short = "apps:\n  x: &x {node: a, block: or, with: &w {inputs: 3}}\n  y: {<<: *x, node: b}\n  z: {<<: [{block: and}, *x], with: *w}";
    let long = "apps:\n  x: {node: a, block: or, with: {inputs: 3}}\n  y: {node: b, block: or, with: {inputs: 3}}\n  z: {node: a, block: and, with: {inputs: 3}}";
    assert_eq!(parse(&site(short)).document(), parse(&site(long)).document());
}

#[test]
fn words_that_yaml_would_reinterpret_stay_names() {
    for name in ["on", "no", "1", "007", "1e3", "0x1F", "true"] {
        let text = format!(
            "apiVersion: sitewright/v1\nkind: Site\nname: {name}\nnodes: {{{name}: {{platform: pi}}}}\n\
             variables: {{{name}: {{default: true}}}}\napps: {{{name}: {{node: {name}, block: relay, with: {{pin: 1, on_boot: on}}}}}}\n\
             routes: [{{from: {name}, to: {name}.state}}]"
        );
        let manifest = parse(&text);
        assert_eq!(
            (manifest.site.name.as_str(), manifest.site.apps[name].node.as_str()),
            (name, name)
        );
        let as_json = parse(&manifest.document().to_string());
        assert_eq!(compile(&as_json.to_yaml()), compile(&text));
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::with_cases(400) })]

    /// Whatever the cloud accepts, every node accepts; whatever it refuses has a place.
    #[test]
    fn a_damaged_manifest_is_refused_by_place_or_runs(
        damage in proptest::collection::vec((any::<usize>(), 0..6usize, "[-a-z0-9 .:,&*$@{}\\[\\]\n]{0,2}|\\PC"), 1..3),
    ) {
        let mut bytes = HEATING.as_bytes().to_vec();
        for (at, length, replacement) in damage {
            let at = at % (bytes.len() - length);
            bytes.splice(at..at + length / 3, replacement.bytes());
        }
        match Manifest::parse(&bytes) {
            Err(faults) => prop_assert!(!faults.0.is_empty() && faults.0.iter().all(|fault| fault.at.line < 50)),
            Ok(manifest) => {
                for (node, config) in manifest.site.compile(&BTreeMap::new()) {
                    prop_assert_eq!(check_config(&config, &node, manifest.site.nodes[&node].platform), Ok(()));
                }
                prop_assert_eq!(compile(&manifest.document().to_string()), compile(manifest.text()));
            }
        }
    }
}
