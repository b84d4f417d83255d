//! The OpenTherm gateway's image. It only wires `sitewright-opentherm` to an STM32F051.

#![cfg_attr(target_os = "none", no_std, no_main)]

#[cfg(target_os = "none")]
mod image;

#[cfg(not(target_os = "none"))]
fn main() -> Result<(), &'static str> {
    Err("this runs on an STM32F051; firmware/build makes its image")
}
