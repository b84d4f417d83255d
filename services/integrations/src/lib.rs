//! Talking to other systems: git, Home Assistant, Mosquitto bridges and SMTP. The control plane decides who may do so,
//! and what is stored.

pub mod bridge;
pub mod git;
pub mod home_assistant;
pub mod mail;
pub mod targets;
