//! What the node tells systemd, and what systemd tells of its exit.

use sd_notify::NotifyState;

use crate::phase::LastRun;

/// Says that the node is up, and feeds systemd's watchdog if it has one. The node runs on this same
/// thread, so the feeding stops when that hangs.
pub fn keep_informed() {
    _ = sd_notify::notify(&[NotifyState::Ready]);
    if let Some(patience) = sd_notify::watchdog_enabled() {
        tokio::spawn(async move {
            loop {
                _ = sd_notify::notify(&[NotifyState::Watchdog]);
                tokio::time::sleep(patience / 3).await;
            }
        });
    }
}

/// What systemd tells an `ExecStopPost=` command about the process that has ended.
pub struct ServiceResult {
    result: String,
    was_killed: bool,
}

impl ServiceResult {
    /// Reads `SERVICE_RESULT` and `EXIT_CODE`.
    pub fn from_environment() -> Self {
        Self {
            result: std::env::var("SERVICE_RESULT").unwrap_or_default(),
            was_killed: std::env::var("EXIT_CODE").is_ok_and(|code| code == "killed"),
        }
    }

    /// Whether the process hung, ran out of memory or dumped core.
    pub fn is_crash(&self) -> bool {
        matches!(self.result.as_str(), "watchdog" | "oom-kill" | "core-dump")
    }

    /// Whether the outputs are to be left as they are. A process that ended in good order has seen to its outputs. One
    /// that died while it controlled is started again, and this is asked again if that start fails.
    pub fn leaves_outputs(&self, run: LastRun) -> bool {
        match self.result.as_str() {
            // systemd also calls it success when SIGTERM comes before the program can catch it.
            "success" => !self.was_killed,
            "signal" | "exit-code" => run.was_controlling,
            _ => self.is_crash() && run.was_controlling,
        }
    }
}
