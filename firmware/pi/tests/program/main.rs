//! The program on its own. With a server it is tested in services/sitewright/tests.

#![allow(clippy::unwrap_used, reason = "the helpers of tests may panic too")]

mod crashes;
mod damage;
mod machine;
mod modbus;
mod offline;
mod package;
mod stops;
