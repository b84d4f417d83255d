use std::io::{self, ErrorKind};
use std::os::fd::OwnedFd;
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, poll};
use rustix::fs::{FlockOperation, Mode, OFlags, flock};
use rustix::io::Errno;
use rustix::termios::{
    ControlModes, InputModes, OptionalActions, QueueSelector, isatty, tcflush, tcgetattr, tcsetattr,
};
use sitewright_blocks::Settings;
use sitewright_drivers::modbus::Failure;
use sitewright_opentherm::Parity;
use sitewright_opentherm::modbus::{
    BROADCAST, EXCEPTION, MAX_FRAME, checksum, frame_gap, function, open,
};

/// Time for every unit to obey a broadcast.
const TURNAROUND: Duration = Duration::from_millis(100);

#[derive(Clone, Copy, PartialEq)]
pub struct Format {
    baud: u32,
    parity: Parity,
}

impl Format {
    pub fn of(settings: Settings<'_>) -> Self {
        let parity = match settings.text("parity").as_str() {
            "none" => Parity::None,
            "odd" => Parity::Odd,
            _ => Parity::Even,
        };
        Self { baud: settings.int("baud").unsigned_abs(), parity }
    }

    fn time_of(self, bytes: usize) -> Duration {
        Duration::from_secs(11 * bytes as u64) / self.baud
    }
}

pub struct SerialPort {
    device: OwnedFd,
    format: Option<Format>,
    quiet_until: Instant,
}

impl SerialPort {
    pub fn open(path: &str) -> io::Result<Self> {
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
        Ok(Self { device, format: None, quiet_until: Instant::now() })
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
        self.format = Some(format);
        Ok(())
    }

    /// The outer error is the port's, and the inner one the unit's.
    pub fn transact(
        &mut self,
        format: Format,
        unit: u8,
        request: &[u8],
        timeout: Duration,
    ) -> io::Result<Result<Option<Vec<u8>>, Failure>> {
        std::thread::sleep(self.quiet_until.saturating_duration_since(Instant::now()));
        if self.format != Some(format) {
            self.configure(format)?;
        }
        tcflush(&self.device, QueueSelector::IFlush)?;
        let mut frame = [&[unit], request].concat();
        frame.extend(checksum(&frame));
        if rustix::io::write(&self.device, &frame)? < frame.len() {
            return Err(ErrorKind::WriteZero.into());
        }
        let sent = Instant::now() + format.time_of(frame.len());
        if unit == BROADCAST {
            self.quiet_until = sent + TURNAROUND;
            return Ok(Ok(None));
        }
        let answer = self.receive(&frame, sent + timeout, format)?;
        self.quiet_until = Instant::now() + Duration::from_micros(frame_gap(format.baud));
        Ok(answer.map(Some))
    }

    fn receive(
        &mut self,
        request: &[u8],
        due: Instant,
        format: Format,
    ) -> io::Result<Result<Vec<u8>, Failure>> {
        let mut heard = Vec::new();
        while heard.len() < 4 * MAX_FRAME {
            // On a slow line, an answer that has begun in time may end later.
            let wait =
                (due + format.time_of(2 * heard.len())).saturating_duration_since(Instant::now());
            match poll(
                &mut [PollFd::new(&self.device, PollFlags::IN)],
                wait.try_into().ok().as_ref(),
            ) {
                Ok(0) => break,
                Err(Errno::INTR) => continue,
                ready => ready?,
            };
            let mut chunk = [0; MAX_FRAME];
            match rustix::io::read(&self.device, &mut chunk)? {
                0 => return Err(io::Error::other("it was unplugged")),
                length => heard.extend(&chunk[..length]),
            }
            if let Some(answer) = find_answer(&heard, request) {
                return Ok(Ok(answer.into()));
            }
        }
        Ok(Err(if heard.is_empty() || heard == request {
            Failure::Silence(request[0])
        } else {
            Failure::Garbled(request[0])
        }))
    }
}

/// By its shape and checksum, since a USB adapter hides the pauses between frames. So it is also found after
/// noise, an echo of the request, or another unit's late answer.
fn find_answer<'a>(heard: &'a [u8], request: &[u8]) -> Option<&'a [u8]> {
    (0..heard.len()).find_map(|start| {
        let length = match heard[start..] {
            [unit, ..] if unit != request[0] => return None,
            [_, code, ..] if code == request[1] | EXCEPTION => 5,
            [_, code, ..] if code != request[1] => return None,
            [_, ..=function::READ_INPUT, bytes, ..] => 5 + usize::from(bytes),
            _ => 8,
        };
        Some(open(heard.get(start..start + length)?)?.1)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_answer_is_found_among_other_bytes_and_only_when_it_is_whole() {
        let frame = |body: &[u8]| [body, &checksum(body)].concat();
        let request = frame(&[9, 3, 0, 0, 0, 1]);
        let heard =
            [request.clone(), vec![9, 3, 255], frame(&[8, 3, 2, 0, 1]), frame(&[9, 3, 2, 0, 2])]
                .concat();
        assert_eq!(find_answer(&heard, &request), Some(&[3, 2, 0, 2][..]));
        assert!((0..heard.len()).all(|length| find_answer(&heard[..length], &request).is_none()));
    }

    #[test]
    fn a_file_that_is_no_serial_port_is_refused() {
        let file = tempfile::NamedTempFile::new().unwrap();
        assert_eq!(
            SerialPort::open(file.path().to_str().unwrap()).err().unwrap().to_string(),
            "it is no serial port"
        );
    }
}
