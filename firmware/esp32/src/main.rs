//! The ESP32-C6 and ESP32-C3 images. They only wire the portable crates to the chip.

#![cfg_attr(target_os = "none", no_std, no_main)]

#[cfg(target_os = "none")]
extern crate alloc;

#[cfg(target_os = "none")]
mod image;

#[cfg(not(target_os = "none"))]
fn main() -> Result<(), &'static str> {
    Err("this runs on an ESP32; firmware/build makes its image")
}
