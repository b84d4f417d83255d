//! With the real Home Assistant. `HOME_ASSISTANT_PYTHON` names a Python that has it.

use std::path::Path;
use std::process::Command;

use serde_json::{Value, json};
use tempfile::TempDir;

use super::mosquitto::Mosquitto;
use crate::harness::{HEATING, Heating, Process, Server, Tap, eventually};

fn manifest() -> String {
    let routed = HEATING.replace("routes:", "routes:\n  - {from: comfort, to: target.set}");
    format!(
        "{routed}  rang: {{port: warmer.pressed}}
variables:
  comfort: {{default: 21.5, min: 5, max: 28, step: 0.5, unit: °C}}
  in_use: {{default: true}}
  note: {{default: hello}}
homeAssistant:
  enabled: true
  climate: {{room: {{temperature: living_room, target: comfort, enabled: in_use, heating: burning}}}}\n"
    )
}

struct HomeAssistant {
    process: Process,
    /// For its MQTT integration.
    settings: Value,
    directory: TempDir,
}

impl HomeAssistant {
    fn start(settings: Value) -> Self {
        let directory = tempfile::tempdir().unwrap();
        Self { process: Self::launch(&directory, &settings), settings, directory }
    }

    fn launch(directory: &TempDir, settings: &Value) -> Process {
        let python = std::env::var("HOME_ASSISTANT_PYTHON").expect("HOME_ASSISTANT_PYTHON is set");
        let script = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/home_assistant/run.py");
        Process::spawn(
            Command::new(python).arg(script).arg(directory.path()).arg(settings.to_string()),
        )
    }

    /// Also checks its log.
    async fn stop(&mut self) {
        self.process.type_line("stop");
        assert_eq!(
            (self.process.exit_code().await, self.process.stderr()),
            (Some(0), String::new())
        );
    }

    fn resume(&mut self) {
        self.process = Self::launch(&self.directory, &self.settings);
    }

    /// By entity id, each with its `state` among its attributes.
    fn entities(&self) -> Value {
        self.process.stdout().lines().last().map_or(Value::Null, |line| line.parse().unwrap())
    }

    /// With null, until the entity is gone.
    async fn until(&self, entity: &str, state: impl Into<Value>) {
        let state = state.into();
        eventually(&format!("{entity} was {state}"), async || {
            let entities = self.entities();
            entities.is_object() && entities[entity]["state"] == state
        })
        .await;
    }

    fn call(&mut self, service: &str, data: Value) {
        self.process.type_line(&format!("{service} {data}"));
    }
}

/// The burning site with Home Assistant enabled, a neighbour with it too, and the site's credentials.
async fn heating() -> (Heating, Tap, Value) {
    let site = Heating::burning(Server::start().await).await;
    let api = &site.server.api;
    api.put("sites/heating", manifest()).await.ok();
    api.put("sites/neighbour", manifest().replace("name: heating", "name: neighbour")).await.ok();
    let issued = api.post("sites/heating/home-assistant/credentials", "").await.ok();
    let tap = Tap::start(site.server.broker.clone()).await;
    (site, tap, issued)
}

async fn remove_point(site: &Heating, manifest: &mut String, point: &str) {
    *manifest = manifest.replace(&format!("  {point}: {{port"), "  # {port");
    site.server.api.put("sites/heating", &manifest).await.ok();
}

#[tokio::test]
async fn signed_in_it_shows_and_steers_its_site_alone_through_restarts_of_both() {
    let (mut site, tap, issued) = heating().await;
    let mut home = HomeAssistant::start(json!({
        "port": tap.address.port(), "username": issued["username"], "password": issued["password"], "discovery_prefix": issued["discovery_prefix"],
    }));
    for (entity, state) in [
        ("sensor.heating_living_room", "21.5"),
        ("binary_sensor.heating_burning", "on"),
        ("binary_sensor.heating_cellar_connectivity", "on"),
        ("number.heating_comfort", "21.5"),
        ("text.heating_note", "hello"),
        ("climate.heating_room", "heat"),
    ] {
        home.until(entity, state).await;
    }
    let sensor = &home.entities()["sensor.heating_living_room"];
    assert_eq!(
        ["device_class", "state_class", "unit_of_measurement"].map(|key| &sensor[key]),
        ["temperature", "measurement", "°C"]
    );

    home.call("number.set_value", json!({"entity_id": "number.heating_comfort", "value": 18}));
    site.cellar.until("boiler", "false").await;
    home.call("button.press", json!({"entity_id": "button.heating_target_plus"}));
    home.until("sensor.heating_setpoint", "18.5").await;
    home.call(
        "climate.set_temperature",
        json!({"entity_id": "climate.heating_room", "temperature": 23}),
    );
    site.cellar.until("boiler", "true").await;
    home.call(
        "climate.set_hvac_mode",
        json!({"entity_id": "climate.heating_room", "hvac_mode": "off"}),
    );
    home.until("switch.heating_in_use", "off").await;
    site.hall.process.type_line("warmer.pressed");
    eventually("the event fired", async || {
        home.entities()["event.heating_rang"]["event_type"] == "fired"
    })
    .await;
    home.call("button.press", json!({"entity_id": "button.heating_hall_restart"}));
    site.server.api.until("sites/heating/status", "/nodes/hall/boots", 2).await;

    site.cellar.process.kill();
    home.until("binary_sensor.heating_burning", "unavailable").await;
    home.until("binary_sensor.heating_cellar_connectivity", "off").await;
    let mut text = manifest();
    remove_point(&site, &mut text, "bedroom").await;
    home.until("sensor.heating_bedroom", Value::Null).await;

    home.stop().await;
    remove_point(&site, &mut text, "setpoint").await;
    site.server.restart().await;
    home.resume();
    home.until("number.heating_comfort", "23").await;
    home.until("sensor.heating_setpoint", Value::Null).await;

    site.server.kill();
    home.until("sensor.heating_living_room", "unavailable").await;
    site.server.restart().await;
    home.until("sensor.heating_living_room", "21.5").await;
    assert!(!home.process.stdout().contains("neighbour"));

    site.server
        .api
        .put("sites/heating", text.replace("enabled: true", "enabled: false"))
        .await
        .ok();
    eventually("every entity went", async || home.entities() == json!({})).await;
    home.stop().await;
}

#[tokio::test]
async fn behind_the_printed_bridge_it_needs_no_settings_and_misses_nothing_while_that_is_down() {
    let (site, tap, issued) = heating().await;
    let bridge = issued["bridge"]
        .as_str()
        .unwrap()
        .replace(&site.server.broker_address().to_string(), &tap.address.to_string());
    let local = Mosquitto::start_with(&bridge).await;
    let mut home = HomeAssistant::start(json!({"port": local.port}));
    home.until("sensor.heating_bedroom", "25").await;

    let address = site.server.broker.lock().take();
    tap.cut();
    home.until("sensor.heating_bedroom", "unavailable").await;
    let mut stale = local.client(
        "mosquitto_pub",
        &["-t", "ha/default/heating/set/comfort", "-r", "-q", "1", "-m", "28"],
    );
    assert_eq!(stale.exit_code().await, Some(0));
    remove_point(&site, &mut manifest(), "bedroom").await;
    *site.server.broker.lock() = address;
    home.until("sensor.heating_bedroom", Value::Null).await;
    home.until("number.heating_comfort", "21.5").await;

    home.call("number.set_value", json!({"entity_id": "number.heating_comfort", "value": 18}));
    site.cellar.until("boiler", "false").await;
    let actors = site.server.api.column("audit", "actor").await;
    assert_eq!(actors.iter().filter(|actor| *actor == "home-assistant").count(), 1);
    home.stop().await;
}
