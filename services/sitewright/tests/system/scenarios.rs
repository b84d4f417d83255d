//! `sitewright test`.

use std::path::Path;

use crate::harness::{HEATING, Process};

async fn test(directory: &Path, arguments: &[String]) -> (Option<i32>, String) {
    let mut process = Process::spawn(
        Process::ours("sitewright").current_dir(directory).arg("test").args(arguments),
    );
    (process.exit_code().await, process.stdout())
}

#[tokio::test]
async fn every_example_has_a_scenario_that_passes() {
    let examples = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../examples");
    let files = std::fs::read_dir(&examples)
        .unwrap()
        .map(|it| it.unwrap().file_name().into_string().unwrap());
    let sites = files.filter(|name| name.ends_with(".yaml") && !name.ends_with(".test.yaml"));
    let scenarios: Vec<_> = sites.map(|name| name.replace(".yaml", ".test.yaml")).collect();
    let (code, printed) = test(&examples, &scenarios).await;
    assert_eq!((code, printed.lines().last()), (Some(0), Some("7 passed, 0 failed")), "{printed}");
    assert!(test(&examples, &[".".into()]).await.1.ends_with("8 passed, 0 failed"));
}

#[tokio::test]
async fn a_failure_is_printed_with_its_line_and_written_as_junit() {
    let folder = tempfile::tempdir().unwrap();
    let scenario = "apiVersion: sitewright/v1\nkind: Test\nsite: site.yaml\nsteps:
  - emit: {temp1.temp: 19}
  - expect: {boiler.output: '<on>'}";
    std::fs::write(folder.path().join("site.yaml"), HEATING).unwrap();
    std::fs::write(folder.path().join("a&b.yaml"), scenario).unwrap();
    let (code, printed) =
        test(folder.path(), &["a&b.yaml", "absent.yaml", "--junit", "out.xml"].map(String::from))
            .await;
    assert_eq!(code, Some(1));
    for expected in [
        "a&b.yaml:6:14: error: expected boiler.output to be",
        "temp1.temp = 19",
        "0 passed, 2 failed",
    ] {
        assert!(printed.contains(expected), "{printed}");
    }
    let junit = std::fs::read_to_string(folder.path().join("out.xml")).unwrap();
    for expected in [r#"tests="2" failures="2""#, r#"name="a&amp;b.yaml""#, "&lt;on&gt;"] {
        assert!(junit.contains(expected), "{junit}");
    }
}
