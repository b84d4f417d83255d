//! The images for ESP32 chips. They only wire the portable crates to the chip.
//!
//! All that differs between chips is in `src/chips`, one file for each. A Cargo feature picks the file.

#![cfg_attr(target_os = "none", no_std, no_main)]

#[cfg(target_os = "none")]
extern crate alloc;

#[cfg(target_os = "none")]
mod image;

#[cfg(not(target_os = "none"))]
fn main() -> Result<(), &'static str> {
    Err("this runs on an ESP32; firmware/build makes its image")
}
