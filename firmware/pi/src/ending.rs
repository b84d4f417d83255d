//! The signals that end the program.

use std::io;

use tokio::signal::unix::{Signal, SignalKind, signal};

/// How the program was asked to end.
#[derive(Clone, Copy, PartialEq)]
pub enum Ending {
    /// SIGTERM or Ctrl-C: nothing will control the outputs afterwards.
    Final,
    /// SIGUSR1: another process is about to take the outputs over.
    Restart,
}

/// The listeners for the signals that end the program.
pub struct Endings {
    terminate: Signal,
    interrupt: Signal,
    restart: Signal,
}

impl Endings {
    /// Starts to catch the signals.
    pub fn listen() -> io::Result<Self> {
        Ok(Self {
            terminate: signal(SignalKind::terminate())?,
            interrupt: signal(SignalKind::interrupt())?,
            restart: signal(SignalKind::user_defined1())?,
        })
    }

    /// Waits for the next signal. Of two that are pending, a final one comes first.
    pub async fn next(&mut self) -> Ending {
        tokio::select! {
            biased;
            _ = self.terminate.recv() => Ending::Final,
            _ = self.interrupt.recv() => Ending::Final,
            _ = self.restart.recv() => Ending::Restart,
        }
    }
}
