//! From a manifest to the boiler's wire, and the `opentherm` commands.

use std::path::Path;

use serde_json::{Value, json};

use crate::harness::{Node, Process, Server, eventually};

pub async fn gateway(port: &Path, flags: &[&str]) -> Process {
    let gateway = Process::spawn(
        Process::ours("sitewright")
            .args(["opentherm", "simulate", "--frames", "--pty"])
            .arg(port)
            .args(flags),
    );
    gateway.word_after("The gateway is at").await;
    gateway
}

/// The exit code, the lines of JSON, and the warnings.
pub fn decode(log: &[u8]) -> (Option<i32>, Vec<Value>, String) {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, log).unwrap();
    let output = Process::ours("sitewright")
        .args(["opentherm", "decode"])
        .stdin(file.reopen().unwrap())
        .output()
        .unwrap();
    let lines = str::from_utf8(&output.stdout)
        .unwrap()
        .lines()
        .map(|line| serde_json::from_str(line).unwrap());
    (output.status.code(), lines.collect(), String::from_utf8(output.stderr).unwrap())
}

#[test]
fn decode_tells_what_each_frame_means_and_what_is_wrong_with_the_rest() {
    let (code, frames, warnings) = decode(
        b"# note\nB401BFAC0\n\ngateway restarted\nC000030A\nC019268A\n4019268\n40C81234 4019268A",
    );
    assert_eq!((code, &warnings[..]), (Some(0), "line 4 holds no frame\n"));
    let shown = |frame: &Value| {
        ["line", "frame", "valid", "type", "id", "name", "value"]
            .map(|key| frame[key].to_string())
            .join(" ")
            .replace('"', "")
    };
    assert_eq!(
        frames.iter().map(shown).collect::<Vec<_>>(),
        [
            "2 401BFAC0 false null null null null",
            "5 C000030A true read-ack 0 status [3,10]",
            "6 C019268A false null null null null",
            "7 4019268 false null null null null",
            "8 40C81234 false null null null null",
            "8 4019268A true read-ack 25 flow_temp 38.5390625",
        ]
    );
    assert_eq!(frames[1]["flags"], json!(["ch_active", "flame", "ch_enable", "dhw_enable"]));
    let (_, frames, _) = decode(b"C01BFAC0 C0C81234");
    assert_eq!(
        [&frames[0]["value"], &frames[1]["value"], &frames[1]["name"]],
        [&json!(-5.25), &json!(0x1234), &Value::Null]
    );
    assert_eq!(decode(b"no frames here").0, Some(1));
}

#[tokio::test]
async fn simulate_takes_no_path_that_is_in_use_and_leaves_none_behind() {
    let directory = tempfile::tempdir().unwrap();
    let port = directory.path().join("port");
    assert_eq!(gateway(&port, &[]).await.terminate().await, Some(0));
    assert!(port.symlink_metadata().is_err());

    std::fs::write(&port, "mine").unwrap();
    let mut refused = Process::spawn(
        Process::ours("sitewright").args(["opentherm", "simulate", "--pty"]).arg(&port),
    );
    assert_eq!(
        (refused.exit_code().await, std::fs::read_to_string(&port).unwrap()),
        (Some(1), "mine".into())
    );
}

#[tokio::test]
async fn a_variable_reaches_the_boiler_and_its_flow_temperature_comes_back_also_after_unplugging() {
    let server = Server::start().await;
    let (api, port) = (&server.api, server.path("boiler"));
    let manifest = json!({
        "apiVersion": "sitewright/v1", "kind": "Site", "name": "s",
        "nodes": {"cellar": {"platform": "linux"}},
        "variables": {"wanted": {"default": 30.0}},
        "apps": {"boiler": {"node": "cellar", "block": "opentherm", "with": {"port": port, "ch_enable": true, "interval": "200ms"}}},
        "routes": [{"from": "wanted", "to": "boiler.flow_setpoint"}],
        "points": {"flow": {"port": "boiler.flow_temp"}, "outside": {"port": "boiler.outside_temp"}},
    });
    api.put("sites/s", manifest).await.ok();
    let _node = Node::start(&server, "s", "cellar").await;

    // The boiler's acknowledgements of 61.5 and 45.25.
    for (wanted, acknowledgement) in [(61.5, "D0013D80"), (45.25, "D0012D40")] {
        api.until("sites/s/status", "/nodes/cellar/faults/0/kind", "device").await;
        api.until("sites/s/values", "/values/flow/value", "NaN").await;
        assert!(api.get("sites/s/status").await.text.contains("cannot use the serial port"));

        let mut gateway = gateway(&port, &[]).await;
        api.put("sites/s/variables/wanted", json!({"value": wanted})).await.ok();
        eventually("the boiler took the setpoint", async || {
            gateway.stdout().contains(&acknowledgement[1..])
        })
        .await;
        let mut flow = 0.0;
        eventually("the water warmed", async || {
            flow = api.get("sites/s/values").await.ok()["values"]["flow"]["value"]
                .as_f64()
                .unwrap_or(0.0);
            flow > 22.0
        })
        .await;
        let frames = decode(gateway.stdout().as_bytes()).1;
        assert!(
            frames.iter().any(|it| it["letter"] == "B" && it["id"] == 25 && it["value"] == flow)
        );
        api.until("sites/s/values", "/values/outside/value", -5.25).await;
        api.until("sites/s/status", "/nodes/cellar/faults", json!([])).await;
        gateway.terminate().await;
    }
}
