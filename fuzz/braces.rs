//! Any bytes, as a message on the boards' topic and as a save file.
#![no_main]

use sitewright_import::{Files, Options, Source, import};
use sitewright_mpos::{Contact, Gateway};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let (mut gateway, now) = (Gateway::new(0), Default::default());
    let contact = Contact { handle: "ESP_TEMP".into(), is_name_first: false };
    gateway.declare(&[("a".into(), Some(contact))].into(), |_| None, now);
    bytes.split(|byte| *byte == b'\n').for_each(|line| _ = gateway.handle_message(line, now));

    let template = |class: &str| (format!("{class}.py"), format!("class {class}(Task): pass").into());
    let mut files = Files::from(["Sensor", "Comparator", "Or", "Relay"].map(template));
    files.insert("a.save".into(), bytes.into());
    _ = import(Source::Mpos, &files, &Options::default());
});
