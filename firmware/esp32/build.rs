//! Picks the chip's file in `src/chips` by the crate's one enabled feature, and sets the linker script.

use std::env;

fn main() {
    // A build for the host has no board code, so it takes any features.
    if !env::var("CARGO_CFG_TARGET_OS").is_ok_and(|os| os == "none") {
        return;
    }
    println!("cargo::rustc-link-arg-bins=-Tlinkall.x");

    let features = env::var("CARGO_CFG_FEATURE").unwrap_or_default();
    let chips: Vec<&str> = features.split(',').filter(|name| name.starts_with("esp32")).collect();
    match chips[..] {
        [chip] => println!("cargo::rustc-env=SITEWRIGHT_CHIP={chip}"),
        [] => println!("cargo::error=no chip is chosen; name one, as in `--features esp32c6`"),
        _ => println!("cargo::error=choose one chip, not {}", chips.join(" and ")),
    }
}
