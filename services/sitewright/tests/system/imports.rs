//! The import commands, on the files of examples/imports.

use serde_json::json;

use crate::harness::Server;

const SAMPLES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../examples/imports");

/// Writes the manifest to `site.yaml`, and gives what was said beside it. `~` stands for the samples' folder.
pub async fn import(server: &Server, line: &str) -> String {
    let words: Vec<_> = line.split(' ').map(|word| word.replace('~', SAMPLES)).collect();
    let mut process = server
        .command(&Vec::from_iter(["import"].into_iter().chain(words.iter().map(String::as_str))));
    assert_eq!(process.exit_code().await, Some(0));
    std::fs::write(server.path("site.yaml"), process.stdout() + "\n").unwrap();
    process.stderr()
}

const LIGHTING: &str = "apiVersion: sitewright/v1
kind: Test
site: site.yaml
steps:
  - emit: {Daylight.lux: 500, Presence/Motion.out: true}
  - expect: {Lamp.output: false}
  - emit: {Daylight.lux: 120}
  - expect: {Lamp.output: true}
  - emit: {Presence/Motion.out: false}
  - wait: 2m29s
  - expect: {Lamp.output: true}
  - wait: 2s
  - expect: {Lamp.output: false}
  - emit: {WallSwitch.out: true}
  - expect: {Lamp.output: true}
  - emit: {Presence/Motion.out: true}
  - expect: {Lamp.output: false}
  - set: {LuxLimit: 100}
  - expect: {Lamp.output: true}
";

#[tokio::test]
async fn the_lighting_program_lists_its_pins_and_with_them_passes_its_scenario() {
    let server = Server::start().await;
    let said = import(&server, "st ~/lighting.st").await;
    let pins =
        ["Daylight.sda", "Daylight.scl", "Presence.Motion_pin", "WallSwitch.pin", "Lamp.pin"];
    assert!(pins.iter().all(|pin| said.contains(&format!("--with {pin}="))), "{said}");

    let options: String =
        pins.iter().zip(2..).map(|(name, pin)| format!(" --with {name}={pin}")).collect();
    assert_eq!(import(&server, &format!("st ~/lighting.st --platform pi{options}")).await, "");
    assert!(server.run("validate site.yaml", 0).await.contains("2 nodes"));
    std::fs::write(server.path("site.test.yaml"), LIGHTING).unwrap();
    server.run("test site.test.yaml", 0).await;
}

#[tokio::test]
async fn a_loggers_sensors_and_old_readings_are_taken_over_and_loading_again_adds_nothing() {
    let server = Server::start().await;
    import(&server, "sensors ~/sensorconf.json ~/graphconf.json --timezone Europe/Helsinki").await;
    server.run("apply site.yaml", 0).await;
    for (file, lines) in [
        (
            "250/2016/10/30.csv",
            "2016-10-30 03:59:50,21.53,1002.10,34.20,21.61\n2016-10-30 03:00:00,21.54,1002.10,34.20,21.61\n",
        ),
        ("12/2016/11/3.csv", "2016-11-03 14:05:10,4.5,1002.10,34.20,4.1\n2016-11-03 14:05:2"),
    ] {
        let path = server.path("results").join(file);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, lines).unwrap();
    }
    let said = server.run("import readings laboratory results", 1).await;
    assert!(
        said.contains("8 readings in 1 file, 8 of them new")
            && said.contains("3.csv: line 2: expected a time and 4"),
        "{said}"
    );
    assert!(
        server.run("import readings laboratory results/250", 0).await.contains("0 of them new")
    );

    let csv = server
        .api
        .get("sites/laboratory/history?point=unit250_t0&from=2016-10-30&to=2016-10-30&format=csv")
        .await
        .text;
    assert!(
        ["21.53", "21.54"].map(|value| csv.find(value).unwrap()).is_sorted()
            && csv.lines().count() == 3,
        "{csv}"
    );
    server
        .api
        .put("sites/laboratory/history?points=typo", "2016-11-03 14:05:10,1")
        .await
        .refused(422, "no point `typo`");
    server
        .api
        .post("sites/laboratory/bridge", json!({"topic": "a\nlistener 1"}))
        .await
        .refused(422, "the topic");
}
