//! A laboratory logger's sensors, and the groups of its charts.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::json;
use sitewright_blocks::builtin::modbus_read;
use sitewright_manifest::Position;

use crate::draft::{Draft, Names, record};
use crate::remark::Text;
use crate::{Files, Options, Remark};

const USUAL_PORT: &str = "/dev/ttyUSB0";
const USUAL_BAUD: u32 = 38_400;

struct Channel {
    name: &'static str,
    /// The channel's name in graphconf.json.
    short: &'static str,
    /// The register's type. Temperatures are signed, so that frost does not read as 655 °C.
    register: &'static str,
    unit: &'static str,
    title: &'static str,
}

/// What each unit measures, in the order of the registers, the offsets and the old logs' columns.
const CHANNELS: [Channel; 4] = [
    Channel { name: "t0", short: "t0", register: "i32", unit: "°C", title: "Air temperature" },
    Channel { name: "pressure", short: "p", register: "u32", unit: "hPa", title: "Air pressure" },
    Channel { name: "humidity", short: "rh", register: "u16", unit: "%", title: "Humidity" },
    Channel { name: "t1", short: "t1", register: "i16", unit: "°C", title: "Probe temperature" },
];

#[derive(Deserialize)]
struct Sensors {
    devices: Vec<ModbusUnit>,
}

/// One Modbus unit, as sensorconf.json lists it.
#[derive(Deserialize)]
struct ModbusUnit {
    modbus_id: u8,
    name: String,
    #[serde(default)]
    unit_type: String,
    #[serde(default)]
    bitrate: u32,
    #[serde(default)]
    offsets: [f64; 4],
}

#[derive(Deserialize)]
struct Graphs {
    groups: Vec<Group>,
}

#[derive(Deserialize)]
struct Group {
    name: String,
    graphs: Vec<Graph>,
}

#[derive(Deserialize)]
struct Graph {
    id: u8,
    r#type: String,
    title: String,
}

fn parse<T: DeserializeOwned>(text: &Text<'_>) -> Result<T, Remark> {
    serde_json::from_str(&text.content).map_err(|error| {
        let (message, at) = (
            error.to_string(),
            Position { line: error.line() as u32, column: error.column() as u32 },
        );
        Remark::new(message.rsplit_once(" at line ").map_or(&*message, |(cause, _)| cause))
            .about(text.file)
            .at(at)
    })
}

/// Drafts a site from a logger's `sensorconf.json`, and its `graphconf.json` if that is given.
pub fn read(files: &Files, options: &Options) -> Result<Draft, Vec<Remark>> {
    let texts: Vec<_> =
        files.iter().map(|(file, bytes)| Text::decode(file, bytes)).collect::<Result<_, _>>()?;
    let (graphs, sensors): (Vec<_>, Vec<_>) = texts
        .iter()
        .partition(|it| it.content.contains("\"groups\"") && !it.content.contains("\"devices\""));
    let ([sensors], ..=1) = (&sensors[..], graphs.len()) else {
        return Err(
            Remark::new("expected one file with `devices`, and at most one with `groups`").into()
        );
    };
    let mut draft = Draft { name: "laboratory".into(), ..Draft::default() };
    let platform = draft.platform(options);
    draft.nodes.insert("logger".into(), json!({"platform": platform}));
    let assumptions = [
        options.port.is_none().then(|| {
            format!("the serial port is taken to be {USUAL_PORT}; `--port` gives another")
        }),
        options.timezone.is_none().then(|| {
            "the time zone is taken to be UTC; give `--timezone` before old readings are loaded"
                .into()
        }),
    ];
    draft.warnings.extend(assumptions.into_iter().flatten().map(Remark::new));

    let (mut names, mut apps) = (Names::default(), BTreeMap::new());
    for device in parse::<Sensors>(sensors)?.devices {
        let app = names.claim(&format!("unit{}", device.modbus_id));
        if !device.unit_type.is_empty() {
            let warning = format!(
                "`{}` has the type `{}`, and is read like the others",
                device.name, device.unit_type
            );
            draft.warnings.push(Remark::new(warning).about(sensors.file));
        }
        add_device(&mut draft, &app, &device, options.port.as_deref().unwrap_or(USUAL_PORT));
        if apps.insert(device.modbus_id, app).is_some() {
            return Err(Remark::new(format!(
                "two devices have the `modbus_id` {}",
                device.modbus_id
            ))
            .about(sensors.file)
            .into());
        }
    }
    graphs.into_iter().try_for_each(|text| add_groups(&mut draft, &apps, text))?;
    Ok(draft)
}

fn add_device(draft: &mut Draft, app: &str, device: &ModbusUnit, port: &str) {
    let field = |(channel, offset): (&Channel, f64)| {
        let offset = json!((offset != 0.0).then_some(offset));
        record([
            ("name", channel.name.into()),
            ("type", channel.register.into()),
            ("scale", 0.01.into()),
            ("offset", offset),
        ])
    };
    let fields: Vec<_> = CHANNELS.iter().zip(device.offsets).map(field).collect();
    let baud = if device.bitrate == 0 { USUAL_BAUD } else { device.bitrate };
    let with = json!({"port": port, "baud": baud, "parity": "none", "unit": device.modbus_id, "address": 1000, "interval": "10s", "fields": fields});
    draft
        .flow
        .apps
        .insert(app.into(), json!({"node": "logger", "block": modbus_read::NAME, "with": with}));
    for Channel { name, unit, title, .. } in CHANNELS {
        let point = json!({"port": format!("{app}.{name}"), "unit": unit, "title": title, "group": device.name});
        draft.points.insert(format!("{app}_{name}"), point);
    }
}

fn add_groups(
    draft: &mut Draft,
    apps: &BTreeMap<u8, String>,
    text: &Text<'_>,
) -> Result<(), Remark> {
    let mut placed = BTreeMap::new();
    for Group { name: group, graphs } in parse::<Graphs>(text)?.groups {
        for Graph { id, r#type, title } in graphs {
            let channel = CHANNELS.iter().find(|it| [it.short, it.name].contains(&r#type.as_str()));
            let point =
                apps.get(&id).zip(channel).map(|(app, channel)| format!("{app}_{}", channel.name));
            let problem = match point {
                None => format!("there is no device {id} with a channel `{type}`"),
                Some(point) if placed.contains_key(&point) => {
                    format!("its point is in `{}` already", placed[&point])
                }
                Some(point) => {
                    draft.points[&point]["title"] = title.into();
                    draft.points[&point]["group"] = group.as_str().into();
                    placed.insert(point, group.clone());
                    continue;
                }
            };
            draft.warnings.push(
                Remark::new(format!("the graph `{title}` of `{group}` is left out: {problem}"))
                    .about(text.file),
            );
        }
    }
    Ok(())
}
