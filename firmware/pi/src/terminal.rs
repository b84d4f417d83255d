//! The simulated hardware's face: readings on standard input, outputs on standard output.

use std::io::{BufRead, Write};

use sitewright_node::Reading;
use sitewright_protocol::{Endpoint, Value};
use sitewright_runtime::simulated::SimulatedHardware;
use tokio::sync::mpsc;

/// Starts to read lines such as `temp1.temp 19.5` from standard input, and gives them as readings.
pub fn readings() -> mpsc::Receiver<Reading> {
    let (sender, readings) = mpsc::channel(16);
    // A plain thread, because a read of standard input cannot be cancelled and would hold up the exit.
    std::thread::spawn(move || {
        let lines = std::io::stdin().lock().split(b'\n').map_while(Result::ok);
        for line in lines.filter(|line| !line.trim_ascii().is_empty()) {
            match parse(&String::from_utf8_lossy(&line)) {
                Some(reading) => _ = sender.blocking_send(reading),
                None => tracing::warn!(
                    "expected a reading such as `temp1.temp 19.5` or `warmer.pressed`"
                ),
            }
        }
    });
    readings
}

fn parse(line: &str) -> Option<Reading> {
    let (port, value) =
        line.trim().split_once(char::is_whitespace).unwrap_or((line.trim(), "true"));
    let Endpoint { app, port, .. } = port.parse().ok()?;
    let value =
        Value::from_non_finite_word(value.trim()).or_else(|| serde_json::from_str(value).ok())?;
    Some(Reading { app, port, value })
}

/// Prints a line such as `boiler: true` for each change.
pub fn show_changes(hardware: &mut SimulatedHardware) {
    while let Some((app, levels)) = hardware.next_change() {
        let levels: Vec<String> = levels.iter().map(Value::to_string).collect();
        let shown = if levels.is_empty() { "released".into() } else { levels.join(" | ") };
        // Control goes on whether or not anyone reads this.
        _ = writeln!(std::io::stdout(), "{app}: {shown}");
    }
}
