//! All that a board without an operating system does around its [`Node`](sitewright_runtime::Node).
//!
//! It sees the board through the traits of [`platform`], so the same code runs on a host in tests.

#![cfg_attr(not(test), no_std)]
#![expect(async_fn_in_trait, reason = "everything runs in one task, so no future need be Send")]

extern crate alloc;

mod address;
mod enrol;
mod firmware;
mod flash;
mod lan;
mod link;
mod mqtt;
pub mod platform;
mod portal;
mod settings;
mod sntp;
mod tls;
mod transport;
mod wifi;

pub use firmware::run;
pub use flash::FlashStorage;
pub use settings::Wifi;
