use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use proptest::prelude::*;
use serde_json::json;

use crate::{Folder, Library, Reference, is_same_content, references, repoint};

const FLAT: &str = include_str!("../../../../examples/flats/flat.yaml");

fn instance(body: &str) -> String {
    format!("apiVersion: sitewright/v1\nkind: Site\nname: one\ntemplate: flat # the design\n{body}")
}

fn folder(files: &[(&str, &str)]) -> Folder {
    let files: BTreeMap<PathBuf, Vec<u8>> =
        files.iter().map(|(path, text)| (path.into(), text.as_bytes().into())).collect();
    let mut folder = Folder::read(&files, Library::default());
    folder.refuse_twins();
    folder
}

fn faults(files: &[(&str, &str)]) -> Vec<String> {
    let folder = folder(files);
    folder
        .faults()
        .map(|(file, it)| format!("{}:{}: {}", file.display(), it.at.line, it.message))
        .collect()
}

#[test]
fn a_site_gets_its_templates_design_with_its_own_parameters_and_labels() {
    let newer = FLAT.replace("version: 1", "version: 2");
    let site = instance(
        "labels: {design: own, floor: 3}\ntimezone: UTC\nwith: {number: 007, valve_pin: 6}",
    );
    let folder = folder(&[("a", FLAT), ("b", &newer), ("c", &site)]);
    let (_, manifest) = folder.sites().next().unwrap();
    assert!(manifest.text().contains("template: flat@2 # the design"));
    let expanded = manifest.expanded();
    assert_eq!(
        json!([
            expanded["labels"],
            expanded["timezone"],
            expanded["homeAssistant"]["title"],
            expanded["apps"]["valve"]["with"]
        ]),
        json!([{"design": "own", "floor": "3"}, "UTC", "Flat 007", {"pin": 6}])
    );
    assert_eq!(manifest.site.variables["comfort"].default, 21.0.into());
}

#[test]
fn each_fault_names_the_file_and_line_where_it_can_be_mended() {
    let of_site = |body| faults(&[("t", FLAT), ("s", &instance(body))]);
    assert_eq!(of_site("with: {comfrot: 1}"), ["s:5: unknown parameter `comfrot`"]);
    assert_eq!(of_site("with:\n  comfort: 40"), ["s:6: expected at most 26, found `40`"]);
    assert_eq!(of_site("with: {valve_pin: 1.5}"), ["s:5: expected a whole number, found `1.5`"]);
    assert_eq!(of_site("apps: {}"), ["s:5: unknown key `apps`"]);
    assert!(of_site("with: {valve_pin: 5}")[0].starts_with("s:4: in `flat@1`, line 24: "));
    assert_eq!(faults(&[("s", &instance(""))]), ["s:4: unknown template `flat`"]);
    assert_eq!(
        faults(&[("t", &FLAT.replace("$(comfort)", "$(cosy)"))]),
        ["t:18: unknown parameter `cosy`"]
    );
    assert_eq!(
        faults(&[("t", &FLAT.replace("block: and", "block: nand"))]),
        ["t:23: unknown block `nand`"]
    );
    let demanding = FLAT.replace("{type: integer, default: 4}", "integer");
    assert_eq!(
        faults(&[("t", &demanding), ("s", &instance(""))]),
        ["s:4: the template needs `valve_pin`"]
    );
}

#[test]
fn two_files_cannot_be_one_site_unless_one_is_for_tests() {
    assert_eq!(
        faults(&[("t", FLAT), ("a", &instance("")), ("b", &instance(""))]),
        ["b:3: `one` is also in a"]
    );
    assert_eq!(
        folder(&[("t", FLAT), ("a", &instance("")), ("tests/b", &instance(""))]).sites().count(),
        1
    );
    assert_eq!(Folder::beside(Path::new("a/tests/t.yaml"), "../../../b"), Path::new("../b"));
}

#[test]
fn a_damaged_file_is_never_taken_for_another_programs() {
    assert!(
        Folder::is_foreign(b"services: {db: {}}")
            && Folder::is_foreign(b"apiVersion: v1\nkind: Pod")
    );
    for damaged in [
        "",
        "nodes: {a: [",
        "kind: Site",
        "apiVersion: sitewrihgt/v1\nkind: Site",
        "apiVersion: sitewright/v1",
    ] {
        assert!(!Folder::is_foreign(damaged.as_bytes()), "{damaged}");
    }
}

#[test]
fn repointing_changes_the_references_and_nothing_else() {
    let to = Reference::parse("b@10").unwrap();
    let text =
        "apps: {ž: {block: b@1, with: {block: b@1}}, y: {block: 'b@2'}, z: {block: bb@1}} # b@1\n";
    let expected = "apps: {ž: {block: b@10, with: {block: b@1}}, y: {block: 'b@10'}, z: {block: bb@1}} # b@1\n";
    assert_eq!((repoint(text, &to).as_deref(), repoint(expected, &to)), (Some(expected), None));
    let aliased = repoint("labels: {a: &b b@1}\napps: {007: {block: *b, node: 01}}", &to).unwrap();
    assert!(is_same_content(&aliased, "labels: {a: b@1}\napps: {007: {block: b@10, node: 01}}"));
    assert!(!is_same_content("node: 01", "node: 1"));
    assert_eq!(references(&aliased), [to]);
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 64, rng_seed: proptest::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_text_parameter_stays_text(number in r#"([ -~]|\n|\$\(comfort\)){0,20}"#) {
        let folder = folder(&[("t", FLAT), ("s", &instance(&format!("with: {}", json!({"number": number}))))]);
        let title = folder.sites().next().unwrap().1.site.home_assistant.clone().unwrap().title.unwrap();
        prop_assert_eq!(title.as_str(), format!("Flat {number}"));
    }
}
