//! A file that tells the next process what this one was doing when it ended.
//!
//! Its first line names a [`Phase`]. An abort or a panic appends a byte after that line.

use std::fs::File;
use std::io::{self, Read, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::sync::Arc;

use signal_hook::consts::SIGABRT;
use sitewright_node::StateDirectory;

const FILE: &str = "phase";

/// What the process is doing, as far as that decides whether its end is a crash.
#[derive(Clone, Copy, PartialEq)]
pub enum Phase {
    /// The stored configuration is being started. Any death now is a crash, since the kernel's out-of-memory kill
    /// cannot be caught.
    Loading,
    Controlling,
    Stopped,
    /// The process has ended, and its crash is yet to be counted.
    Crashed,
}

impl Phase {
    fn line(self) -> &'static str {
        match self {
            Self::Loading => "loading\n",
            Self::Controlling => "controlling\n",
            Self::Stopped => "stopped\n",
            Self::Crashed => "crashed\n",
        }
    }
}

/// How the process before this one ended.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct LastRun {
    pub was_controlling: bool,
    pub has_crashed: bool,
}

impl LastRun {
    fn parse(content: &[u8]) -> Self {
        let is_in = |phase: Phase| content.starts_with(phase.line().as_bytes());
        let has_aborted = content.contains(&b'\n') && !content.ends_with(b"\n");
        Self {
            was_controlling: is_in(Phase::Controlling),
            has_crashed: has_aborted || is_in(Phase::Loading) || is_in(Phase::Crashed),
        }
    }
}

/// The open phase file. If it cannot be written it is not read either, or an old line would count at every start.
pub struct PhaseFile(Option<File>);

impl PhaseFile {
    /// Opens or creates the file, and reads from it how the last run ended.
    pub fn open(state: &StateDirectory) -> (Self, LastRun) {
        let mut content = Vec::new();
        let file =
            File::options().read(true).append(true).create(true).mode(0o600).open(state.file(FILE));
        let file = file
            .and_then(|mut file| file.read_to_end(&mut content).map(|_| file))
            .inspect_err(|error| tracing::warn!("crashes cannot be counted: {error}"));
        (Self(file.ok()), LastRun::parse(&content))
    }

    /// Makes SIGABRT leave a mark in the file. An allocation that fails, a stack overflow and systemd's watchdog all
    /// end in SIGABRT.
    pub fn note_aborts(&self) -> io::Result<()> {
        if let Some(file) = &self.0 {
            signal_hook::low_level::pipe::register(SIGABRT, file.try_clone()?)?;
            signal_hook::flag::register_conditional_default(SIGABRT, Arc::new(true.into()))?;
        }
        Ok(())
    }

    /// Replaces the file's content with this phase. A failure is only logged.
    pub fn enter(&self, phase: Phase) {
        let Some(mut file) = self.0.as_ref() else { return };
        let written = file.set_len(0).and_then(|()| file.write_all(phase.line().as_bytes()));
        // A power cut must not bring `loading` back.
        let written = written
            .and_then(|()| if phase == Phase::Controlling { file.sync_data() } else { Ok(()) });
        if let Err(error) = written {
            tracing::warn!("crashes cannot be counted: {error}");
        }
    }
}

/// Marks the file on a panic, since one that unwinds raises no SIGABRT.
impl Drop for PhaseFile {
    fn drop(&mut self) {
        if let Some(file) = self.0.as_mut().filter(|_| std::thread::panicking()) {
            _ = file.write_all(b"!");
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_is_a_crash_and_a_silent_end_is_one_only_while_loading() {
        let directory = tempfile::tempdir().unwrap();
        let state = StateDirectory::open(directory.path()).unwrap();
        for (phase, panics, has_crashed) in [
            (Phase::Controlling, true, true),
            (Phase::Controlling, false, false),
            (Phase::Loading, false, true),
            (Phase::Stopped, false, false),
        ] {
            let (file, _) = PhaseFile::open(&state);
            _ = std::panic::catch_unwind(move || {
                file.enter(phase);
                assert!(!panics);
            });
            let was_controlling = phase == Phase::Controlling;
            assert_eq!(PhaseFile::open(&state).1, LastRun { was_controlling, has_crashed });
        }
    }
}
