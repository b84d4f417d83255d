//! The OpenTherm gateway and its models behind a pseudo-terminal, in real time.

use std::os::fd::OwnedFd;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use rustix::event::{PollFd, PollFlags, poll};
use rustix::fs::{Mode, OFlags, fcntl_setfl};
use rustix::io::Errno;
use rustix::pty::{OpenptFlags, grantpt, openpt, ptsname, unlockpt};
use rustix::termios::{OptionalActions, tcgetattr, tcsetattr};
use sitewright_opentherm::modbus::{MAX_FRAME, Slave};
use sitewright_opentherm::model::{Rig, Sender};
use sitewright_opentherm::{Frame, Micros};
use tokio_util::sync::CancellationToken;

/// A serial port at a path of the user's choice. The path goes when this is dropped.
pub struct VirtualPort {
    ours: OwnedFd,
    /// Held open, or ours would fail whenever no client is there.
    _theirs: OwnedFd,
    device: PathBuf,
    link: PathBuf,
}

impl VirtualPort {
    /// Opens a pseudo-terminal, and makes `link` a symbolic link to it. It replaces a link to another pseudo-terminal,
    /// and nothing else.
    pub fn open(link: &Path) -> Result<Self> {
        let ours = openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY)
            .context("cannot open a pseudo-terminal")?;
        grantpt(&ours)?;
        unlockpt(&ours)?;
        fcntl_setfl(&ours, OFlags::NONBLOCK)?;
        let device = PathBuf::from(ptsname(&ours, [])?.into_string()?);
        let theirs = rustix::fs::open(&device, OFlags::RDWR | OFlags::NOCTTY, Mode::empty())?;
        let mut line = tcgetattr(&theirs)?;
        line.make_raw();
        tcsetattr(&theirs, OptionalActions::Now, &line)?;

        if link.symlink_metadata().is_ok() {
            let is_left_over =
                link.read_link().is_ok_and(|target| target.parent() == device.parent());
            ensure!(is_left_over, "{} exists; give --pty a path that is free", link.display());
            std::fs::remove_file(link)?;
        }
        std::os::unix::fs::symlink(&device, link)
            .with_context(|| format!("cannot create {}", link.display()))?;
        Ok(Self { ours, _theirs: theirs, device, link: link.into() })
    }

    /// Runs the rig and answers Modbus requests until `stop` is cancelled. It blocks, and gives `observe` the OpenTherm
    /// frames. Settings are not stored.
    pub fn serve(
        &self,
        mut rig: Rig,
        stop: &CancellationToken,
        mut observe: impl FnMut(Sender, Frame, Micros),
    ) -> Result<()> {
        let (origin, mut slave) = (Instant::now(), Slave::default());
        while !stop.is_cancelled() {
            let due = slave.deadline(&rig.gateway).into_iter().fold(rig.deadline(), Micros::min);
            let wait = Duration::from_micros(due).saturating_sub(origin.elapsed());
            _ = poll(&mut [PollFd::new(&self.ours, PollFlags::IN)], Some(&wait.try_into()?));

            rig.run_until(origin.elapsed().as_micros() as Micros, &mut observe);
            if let Some(reply) = slave.poll(&mut rig.gateway, rig.now, |_| true) {
                // As on a wire, what nobody reads is lost.
                _ = rustix::io::write(&self.ours, reply);
            }
            let mut bytes = [0; MAX_FRAME];
            match rustix::io::read(&self.ours, &mut bytes) {
                Err(Errno::AGAIN | Errno::INTR) => {}
                length => {
                    bytes[..length?].iter().for_each(|byte| slave.receive(Some(*byte), rig.now))
                }
            }
        }
        Ok(())
    }
}

impl Drop for VirtualPort {
    fn drop(&mut self) {
        if self.link.read_link().is_ok_and(|target| target == self.device) {
            _ = std::fs::remove_file(&self.link);
        }
    }
}
