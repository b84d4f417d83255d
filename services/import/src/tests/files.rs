use sitewright_manifest::Manifest;

use super::{run, savings};
use crate::{Options, Source, read_log};

const SAVE: &str = r#"{".",{"Kúpeľňa","activate"},{"lamp","Lamp","it's \"5\\\""}},
{".",{"10.0.0.4","activate"},{"Lamp","lamp"}},
{".",{"Kúpeľňa","addroute"},{{{"Kúpeľňa","lamp","state"},{{"10.0.0.4","lamp","state"},{"10.0.0.4","lmp","state"}}}}}
"#;
const LAMP: &str = "# Svetlo č. 1\nclass Lamp(Task):\n\n\tdef recieve(self, port, payload):\n\t\tself.send('state', payload)\n";
const SENSORS: &str = r#"{"devices": [
  {"modbus_id": 12, "name": "Kylmiö", "unit_type": "", "bitrate": 0, "offsets": [-0.2, 0.0, 1.5, 0.0]}]}
"#;
const GRAPHS: &str = r#"{"groups": [{"name": "Cold: store", "graphs": [
  {"id": 12, "type": "rh", "title": "Damp"}, {"id": 13, "type": "rh", "title": "Gone"}]}]}
"#;
const PROGRAM: &str = "(* Čerpadlo *)\nPROGRAM p\nVAR a : BOOL := TRUE; b : BOOL; END_VAR\nb := NOT a;\nEND_PROGRAM\n";

#[test]
fn save_files_keep_their_boards_orders_arguments_and_source() {
    let imported = run(
        Source::Mpos,
        &[("a.save", SAVE.as_bytes()), ("Lamp.py", LAMP.as_bytes())],
        &Options::default(),
    )
    .unwrap();
    let manifest = Manifest::parse(imported.manifest.as_bytes()).unwrap();
    let boards =
        manifest.site.nodes.iter().map(|(name, it)| (it.handle(name).unwrap(), it.is_name_first));
    assert_eq!(Vec::from_iter(boards), [("Kúpeľňa".into(), true), ("10.0.0.4".into(), false)]);
    assert_eq!(manifest.document()["apps"]["lamp"]["with"]["args"][0], r#"it's "5\""#);
    assert_eq!(manifest.document()["blocks"]["Lamp"]["python"], LAMP);
    assert_eq!(
        manifest.document()["routes"],
        serde_json::json!([{"from": "lamp.state", "to": "lamp_2.state"}])
    );
    assert_eq!(
        imported.warnings[1].to_string(),
        "a.save:3:87: a route is left out: `10.0.0.4` has no app `lmp`; did you mean `lamp`?"
    );
}

#[test]
fn what_a_board_would_misread_is_refused_by_place() {
    for (save, template, expected) in [
        (
            SAVE.replace("it's", "{x}"),
            LAMP.into(),
            "a.save:1:44: an MPOS board would turn this brace",
        ),
        (
            SAVE.into(),
            format!("{LAMP}seen = {{}}"),
            "Lamp.py:6:8: an MPOS board would turn this brace",
        ),
        (
            SAVE.replace("\"Lamp\",\"lamp\"", "\"Fan\",\"fan\""),
            LAMP.into(),
            "a.save:2:30: there is no template",
        ),
        (SAVE.replace("addroute", "restart"), LAMP.into(), "a.save:3:1: expected an `activate`"),
    ] {
        let refusal = run(
            Source::Mpos,
            &[("a.save", save.as_bytes()), ("Lamp.py", template.as_bytes())],
            &Options::default(),
        )
        .unwrap_err();
        assert!(refusal.starts_with(expected), "{refusal}");
    }
}

#[test]
fn sensors_keep_their_offsets_and_groups() {
    let imported = run(
        Source::Sensors,
        &[("s", SENSORS.as_bytes()), ("g", GRAPHS.as_bytes())],
        &Options::default(),
    )
    .unwrap();
    let manifest = Manifest::parse(imported.manifest.as_bytes()).unwrap();
    let with = &manifest.document()["apps"]["unit12"]["with"];
    assert_eq!(
        [&with["baud"], &with["fields"][0]["offset"], &with["fields"][2]["offset"]]
            .map(|it| it.as_f64().unwrap()),
        [38_400.0, -0.2, 1.5]
    );
    let groups = ["unit12_humidity", "unit12_t0"]
        .map(|point| manifest.site.points[point].group.clone().unwrap());
    assert_eq!(groups, ["Cold: store", "Kylmiö"]);
    assert!(imported.warnings.last().unwrap().message.contains("no device 13"));
}

#[test]
fn files_read_alike_however_they_are_saved_or_name_their_code_page() {
    let sources = [
        (Source::Mpos, vec![("a.save", SAVE), ("Lamp.py", LAMP)]),
        (Source::Sensors, vec![("s", SENSORS)]),
        (Source::St, vec![("p.st", PROGRAM)]),
    ];
    for (source, files) in sources {
        let import = |save: &dyn Fn(&str) -> Vec<u8>| {
            let saved: Vec<_> = files.iter().map(|(_, text)| save(text)).collect();
            run(
                source,
                &Vec::from_iter(
                    files.iter().zip(&saved).map(|((name, _), bytes)| (*name, &bytes[..])),
                ),
                &Options::default(),
            )
            .map(|it| it.manifest)
        };
        for way in 0..4 {
            assert_eq!(
                import(&|text| savings(text)[way].clone()).unwrap(),
                import(&|text| text.into()).unwrap()
            );
        }
        let legacy =
            import(&|text| text.chars().map(|c| u8::try_from(c).unwrap_or(0xE8)).collect());
        assert!(
            legacy
                .unwrap_err()
                .ends_with("this looks like a Windows code page; save the file as UTF-8")
        );
    }
}

fn log(bytes: &[u8]) -> Result<Vec<crate::readings::Row>, String> {
    read_log(bytes, 2, "Europe/Helsinki", 1_800_000_000_000).map_err(|remark| remark.to_string())
}

#[test]
fn a_log_reads_alike_with_semicolons_decimal_commas_or_a_header() {
    let expected = Ok(vec![
        (1_478_174_710_000, vec![Some(21.53), Some(-2.5)]),
        (1_478_174_720_000, vec![None, Some(3.0)]),
    ]);
    for text in [
        "2016-11-03 14:05:10,21.53,-2.5\n2016-11-03 14:05:20,,3\n",
        "sep=;\nčas;t0 °C;t1\n2016-11-03 14:05:10;21,53;-2,5\n2016-11-03 14:05:20;;3\n;;\n",
        "\"2016-11-03 14:05:10\",\"21,53\",\"-2,5\"\n\n2016-11-03T14:05:20\t\t3\n",
    ] {
        savings(text).iter().for_each(|bytes| assert_eq!(log(bytes), expected, "{text}"));
    }
    assert_eq!(
        log(b"\xe8as;\xb0C;x\n2016-11-03 14:05:10;21,53;-2,5\n2016-11-03 14:05:20;;3"),
        expected
    );
}

#[test]
fn a_line_that_could_be_misread_is_refused() {
    for (line, cause) in [
        ("2016-11-03 14:05:20,21,53,2", "with decimal commas"),
        ("2016-11-03 14:05:20,21.5", "found 1"),
        ("2016-11-03 14:05:20;1.002,10;2", "not a number"),
        ("3.11.2016 14:05;1;2", "expected a local time"),
        ("2016-11-03 14:05,1,2", "expected a local time"),
        ("2016-03-27 03:30:00,1,2", "daylight saving skips"),
        ("1970-01-01 02:00:10,1,2", "before 2000"),
    ] {
        let refusal = log(format!("2016-11-03 14:05:10,1,2\n{line}").as_bytes()).unwrap_err();
        assert!(refusal.starts_with("2:1: ") && refusal.contains(cause), "{refusal}");
    }
}

#[test]
fn the_hour_that_repeats_stays_in_order() {
    let minutes = |times: &[&str]| {
        let rows =
            log(String::from_iter(times.iter().map(|time| format!("2016-10-30 {time},1,2\n")))
                .as_bytes())
            .unwrap();
        Vec::from_iter(rows.iter().map(|(at, _)| (at - rows[0].0) / 60_000))
    };
    assert_eq!(
        minutes(&["02:30:00", "03:00:00", "03:30:00", "03:00:00", "03:30:00", "04:00:00"]),
        [0, 30, 60, 90, 120, 150]
    );
    assert_eq!(minutes(&["02:00:00", "03:00:00", "03:00:00", "04:00:00"]), [0, 60, 120, 180]);
    assert_eq!(
        minutes(&["03:00:00", "03:10:05", "03:10:00", "03:50:00", "03:05:00"]),
        [0, 10, 10, 50, 65]
    );
}
