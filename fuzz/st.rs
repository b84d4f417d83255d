//! Any bytes, as a program in Structured Text.
#![no_main]

use sitewright_import::{Options, Source, import};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    _ = import(Source::St, &[("a.st".into(), bytes.into())].into(), &Options::default());
});
