//! How other systems are spoken to. Who may do so, and what is stored, is the control plane's business.

pub mod bridge;
pub mod git;
pub mod home_assistant;
pub mod mail;
pub mod targets;
