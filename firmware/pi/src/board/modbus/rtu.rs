//! A serial port for Modbus RTU.

use std::collections::BTreeMap;
use std::io::{self, ErrorKind};
use std::os::fd::OwnedFd;
use std::sync::LazyLock;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use rustix::event::{PollFd, PollFlags, poll};
use rustix::fs::{FlockOperation, Mode, OFlags, flock};
use rustix::io::Errno;
use rustix::termios::{ControlModes, InputModes, OptionalActions, isatty, tcgetattr, tcsetattr};
use sitewright_blocks::Settings;
use sitewright_blocks::builtin::shared;
use sitewright_drivers::modbus::{Failure, Master, Serial};
use sitewright_opentherm::Parity;
use sitewright_opentherm::modbus::MAX_FRAME;

/// The masters of closed ports, by path. A unit's late answer outlasts a deployment or a loose plug.
static CLOSED: Mutex<BTreeMap<String, Master>> = Mutex::new(BTreeMap::new());
const MOST_CLOSED: usize = 64;

fn now() -> Duration {
    static ORIGIN: LazyLock<Instant> = LazyLock::new(Instant::now);
    ORIGIN.elapsed()
}

fn broken(path: &str, error: impl Into<io::Error>) -> Failure {
    Failure::Link(format!("cannot use the serial port {path}: {}", error.into()))
}

#[derive(Clone, Copy, PartialEq)]
pub struct Format {
    baud: u32,
    parity: Parity,
}

impl Format {
    pub fn of(settings: Settings<'_>) -> Self {
        let parity = match settings.text(shared::PARITY.name).as_str() {
            "none" => Parity::None,
            "odd" => Parity::Odd,
            _ => Parity::Even,
        };
        Self { baud: settings.int(shared::BAUD.name).unsigned_abs(), parity }
    }
}

pub struct SerialPort {
    line: Line,
    master: Master,
}

impl SerialPort {
    pub fn open(path: &str, format: Format) -> Result<Self, Failure> {
        let line = Line::open(path, format).map_err(|error| broken(path, error))?;
        let mut master = CLOSED.lock().remove(path).unwrap_or_else(|| Master::new(now()));
        master.forget_adapter();
        Ok(Self { line, master })
    }

    /// How long this request would only listen, if it were made now.
    pub fn wait_before(&self, unit: u8, request: &[u8], timeout: Duration) -> Duration {
        self.master.ready_at(unit, request, timeout).saturating_sub(now())
    }

    pub fn transact(
        &mut self,
        format: Format,
        unit: u8,
        request: &[u8],
        timeout: Duration,
    ) -> Result<Option<Vec<u8>>, Failure> {
        if self.line.format != format {
            self.line.configure(format).map_err(|error| broken(&self.line.path, error))?;
        }
        self.master.transact(&mut self.line, unit, request, timeout)
    }
}

impl Drop for SerialPort {
    fn drop(&mut self) {
        let mut closed = CLOSED.lock();
        if closed.len() == MOST_CLOSED {
            closed.pop_first();
        }
        closed.insert(
            self.line.path.clone(),
            std::mem::replace(&mut self.master, Master::new(now())),
        );
    }
}

struct Line {
    path: String,
    device: OwnedFd,
    format: Format,
}

impl Line {
    fn open(path: &str, format: Format) -> io::Result<Self> {
        let device = rustix::fs::open(
            path,
            OFlags::RDWR | OFlags::NOCTTY | OFlags::NONBLOCK | OFlags::CLOEXEC,
            Mode::empty(),
        )?;
        // A manifest must not get to write into any other file.
        if !isatty(&device) {
            return Err(io::Error::other("it is no serial port"));
        }
        flock(&device, FlockOperation::NonBlockingLockExclusive).map_err(|_| {
            io::Error::other("it is in use, by another program or under another name")
        })?;
        let mut line = Self { path: path.into(), device, format };
        line.configure(format)?;
        Ok(line)
    }

    fn configure(&mut self, format: Format) -> io::Result<()> {
        let mut line = tcgetattr(&self.device)?;
        line.make_raw();
        line.set_speed(format.baud)?;
        line.input_modes -= InputModes::IXOFF;
        line.control_modes -= ControlModes::CSTOPB | ControlModes::CRTSCTS;
        line.control_modes |= ControlModes::CLOCAL | ControlModes::CREAD;
        line.control_modes.set(ControlModes::PARENB, format.parity != Parity::None);
        line.control_modes.set(ControlModes::PARODD, format.parity == Parity::Odd);
        tcsetattr(&self.device, OptionalActions::Now, &line)?;
        self.format = format;
        Ok(())
    }

    fn read(&self, until: Duration) -> io::Result<Vec<u8>> {
        loop {
            let wait = until.saturating_sub(now()).try_into().ok();
            match poll(&mut [PollFd::new(&self.device, PollFlags::IN)], wait.as_ref()) {
                Ok(0) => return Ok(Vec::new()),
                Err(Errno::INTR) => continue,
                ready => ready?,
            };
            let mut chunk = [0; MAX_FRAME];
            return match rustix::io::read(&self.device, &mut chunk)? {
                0 => Err(io::Error::other("it was unplugged")),
                length => Ok(chunk[..length].into()),
            };
        }
    }
}

impl Serial for Line {
    fn now(&self) -> Duration {
        now()
    }

    fn baud(&self) -> u32 {
        self.format.baud
    }

    fn send(&mut self, frame: &[u8]) -> Result<(), Failure> {
        match rustix::io::write(&self.device, frame) {
            Ok(length) if length == frame.len() => Ok(()),
            Ok(_) => Err(broken(&self.path, ErrorKind::WriteZero)),
            Err(error) => Err(broken(&self.path, error)),
        }
    }

    fn receive(&mut self, until: Duration) -> Result<Vec<u8>, Failure> {
        self.read(until).map_err(|error| broken(&self.path, error))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_that_is_no_serial_port_is_refused() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let format = Format { baud: 19_200, parity: Parity::Even };
        let failure = SerialPort::open(file.path().to_str().unwrap(), format).err().unwrap();
        assert!(failure.to_string().ends_with("it is no serial port"));
    }
}
