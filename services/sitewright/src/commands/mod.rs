pub mod database;
pub mod demo;
pub mod deploy;
pub mod import;
pub mod opentherm;
pub mod operate;
pub mod plan;
pub mod repository;
pub mod rollout;
pub mod serve;
pub mod sim;
pub mod test;
pub mod validate;

/// The result of a command that has said all there is to say.
#[derive(Clone, Copy, PartialEq)]
pub enum Verdict {
    Passed,
    Failed,
}

impl Verdict {
    pub fn of(has_passed: bool) -> Self {
        if has_passed { Self::Passed } else { Self::Failed }
    }
}
