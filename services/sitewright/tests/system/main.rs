//! The real programs, over real HTTP and MQTT. One binary, because linking is slow.
//!
//! With `SITEWRIGHT_TEST_DATABASE_URL` set, each server gets a database of its own on that
//! PostgreSQL server.

#![expect(clippy::unwrap_used, reason = "helpers may panic, as the tests that call them do")]

mod abuse;
mod alerts;
mod api;
mod architecture;
mod authorisation;
mod backups;
mod blocks;
mod broker;
mod commands;
mod console;
mod enrolment;
mod esp32;
mod events;
mod folders;
mod generated;
mod harness;
mod heating;
mod history;
mod home_assistant;
mod hooks;
mod imports;
mod linux;
mod neighbours;
mod oidc;
mod opentherm;
mod outages;
mod outputs;
#[cfg(feature = "peers")]
mod peers;
mod people;
mod ports;
mod releases;
mod removals;
mod rollouts;
mod scenarios;
mod secrets;
mod telemetry;
mod tenants;
mod tls;
