//! Virtual nodes. They run the real runtime, and only their hardware is made up.
//!
//! - [`run_site`] connects them to a real broker, for `sitewright sim` and `sitewright demo`.
//! - [`World`] joins them to the real planner with a virtual clock and a network that can misbehave.

mod house;
mod live;
#[cfg(test)]
mod tests;
mod wire;
mod world;

pub use live::{SimulatedNode, run_site};
pub use wire::Faults;
pub use world::{VirtualNode, World};
