//! The OpenTherm gateway's core on a Cortex-M0, under QEMU. It follows the file `script` in QEMU's
//! working directory.

#![cfg_attr(target_os = "none", no_std, no_main)]

#[cfg(target_os = "none")]
mod bench;

#[cfg(not(target_os = "none"))]
fn main() -> Result<(), &'static str> {
    Err("this runs under QEMU; firmware/build makes it")
}
