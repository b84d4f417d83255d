pub mod demo;
pub mod deploy;
pub mod operate;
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
