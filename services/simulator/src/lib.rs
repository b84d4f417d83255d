//! Virtual nodes. They run the real runtime, and only their hardware is made up.
//!
//! - [`run_site`] connects them to a real broker, for `sitewright sim` and `sitewright demo`.
//! - [`World`] joins them to the real planner with a virtual clock and a network that can misbehave.
//! - [`run_scenario`] plays a user's test in such a world, for `sitewright test`.
//! - [`VirtualPort`] offers an OpenTherm gateway with a model boiler, for `sitewright opentherm simulate`.

mod boiler;
mod gateway;
mod history;
mod live;
mod past;
mod scenario;
mod server;
mod surroundings;
#[cfg(test)]
mod tests;
mod wire;
mod world;

pub use gateway::VirtualPort;
pub use history::Change;
pub use live::{SimulatedNode, run_site};
pub use past::made_up_past;
pub use scenario::{Failure, Passed, run_scenario, run_scenario_until};
pub use wire::{Faults, Path};
pub use world::{VirtualNode, World};
