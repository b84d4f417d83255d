//! Nodes on bare-metal RV32, under QEMU. They follow the file `script` in QEMU's working directory.

#![cfg_attr(target_os = "none", no_std, no_main)]

#[cfg(target_os = "none")]
extern crate alloc;

#[cfg(target_os = "none")]
mod memory;
#[cfg(target_os = "none")]
mod site;

#[cfg(not(target_os = "none"))]
fn main() -> Result<(), &'static str> {
    Err("this runs under QEMU; firmware/build makes it")
}
