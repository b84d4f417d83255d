use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use anyhow::{Context, Result};
use serde_json::{Value, json};

use crate::{STEPS, Step};

/// With no editor and no HTTP nodes it opens no port.
const SETTINGS: &str = "module.exports = {httpAdminRoot: false, httpNodeRoot: false};";

/// Ends the chain and feeds it again. Node-RED gets its best: a second to warm up, and a hundred
/// messages under way at once.
const DRIVER: &str = r#"
const run = context.get("run") ?? { began: Date.now(), pending: 1, done: 0 };
context.set("run", run);
if (msg.sent !== undefined && msg.payload !== msg.sent + STEPS) node.warn("RESULT wrong");
if (--run.pending > 0) return null;
const now = Date.now();
if (run.warm) run.done += 100;
else if (now - run.began > 1000) run.warm = now;
if (now - run.warm > 2000) return void node.warn(`RESULT ${run.done / (now - run.warm) * 1000}`);
run.pending = 100;
return [Array.from({ length: 100 }, (_, n) => ({ payload: n, sent: n }))];
"#;

fn flows(step: Step) -> Value {
    let wired = |mut node: Value, id: String, to: u32| {
        (node["id"], node["z"], node["wires"]) =
            (id.into(), "flow".into(), json!([[format!("s{to}")]]));
        node
    };
    let plus_one = match step {
        Step::BuiltIn => {
            json!({"type": "range", "action": "scale", "minin": 0, "maxin": 1, "minout": 1, "maxout": 2})
        }
        Step::Script => {
            json!({"type": "function", "outputs": 1, "func": "msg.payload += 1; return msg;"})
        }
    };
    let driver = json!({"type": "function", "outputs": 1, "func": DRIVER.replace("STEPS", &STEPS.to_string())});
    let start = json!({"type": "inject", "once": true, "props": []});
    let ends = [
        json!({"id": "flow", "type": "tab"}),
        wired(start, "start".into(), 0),
        wired(driver, "s0".into(), 1),
    ];
    let chain =
        (1..=STEPS).map(|n| wired(plus_one.clone(), format!("s{n}"), (n + 1) % (STEPS + 1)));
    ends.into_iter().chain(chain).collect()
}

pub fn hops_per_second(step: Step) -> Result<f64> {
    let home = tempfile::tempdir()?;
    std::fs::write(home.path().join("settings.js"), SETTINGS)?;
    std::fs::write(home.path().join("flows.json"), flows(step).to_string())?;
    let mut process = Command::new("node-red")
        .arg("--userDir")
        .arg(home.path())
        .arg("flows.json")
        .stdout(Stdio::piped())
        .spawn()
        .context("cannot start node-red; `npm install --global node-red@4` provides it")?;
    let mut lines =
        BufReader::new(process.stdout.take().context("no output")?).lines().map_while(Result::ok);
    let last =
        lines.find(|line| line.contains("RESULT ") || line.contains("[error]")).unwrap_or_default();
    process.kill()?;
    process.wait()?;
    let rate = last.split_once("RESULT ").and_then(|(_, rate)| rate.parse::<f64>().ok());
    Ok(rate.with_context(|| format!("Node-RED said: {last}"))? * f64::from(STEPS))
}
