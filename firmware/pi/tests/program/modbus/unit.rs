//! A Modbus unit behind a pseudo-terminal.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{Read, Write};
use std::os::fd::OwnedFd;
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use rustix::fs::{Mode, OFlags};
use rustix::pty::{OpenptFlags, grantpt, openpt, ptsname, unlockpt};
use sitewright_opentherm::modbus::{checksum, open};

#[derive(Default)]
pub struct State {
    /// `None` for a unit that is switched off.
    pub delay: Option<Duration>,
    /// By function.
    pub written: BTreeMap<u8, u16>,
    pub answers: usize,
}

/// Each of its registers holds its own address.
pub struct Unit {
    pub port: String,
    pub state: Arc<Mutex<State>>,
    /// The unit's end works for as long as this one is open.
    _port: OwnedFd,
}

fn answer(request: &[u8], state: &mut State) -> Vec<u8> {
    match *request {
        [3, high, low, 0, count] => {
            let words = (u16::from_be_bytes([high, low])..).take(count.into());
            [3, count * 2].into_iter().chain(words.flat_map(u16::to_be_bytes)).collect()
        }
        [function @ (5 | 6), _, _, high, low] => {
            state.written.insert(function, u16::from_be_bytes([high, low]));
            request.into()
        }
        _ => vec![request[0] | 0x80, 1],
    }
}

impl Unit {
    pub fn plug_in(adapter_echoes: bool, delay: Option<Duration>) -> Self {
        let end = openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC).unwrap();
        grantpt(&end).and_then(|()| unlockpt(&end)).unwrap();
        let port = ptsname(&end, []).unwrap().into_string().unwrap();
        let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC;
        let _port = rustix::fs::open(&port, flags, Mode::empty()).unwrap();
        let state = Arc::new(Mutex::new(State { delay, ..State::default() }));

        let (mut line, (answers, waiting)) =
            (File::from(end), mpsc::channel::<(Instant, Vec<u8>)>());
        let (mut sender, shared) = (line.try_clone().unwrap(), state.clone());
        std::thread::spawn(move || {
            for (due, body) in waiting {
                std::thread::sleep(due.saturating_duration_since(Instant::now()));
                _ = sender.write_all(&[&body[..], &checksum(&body)].concat());
                shared.lock().answers += 1;
            }
        });
        let shared = state.clone();
        std::thread::spawn(move || {
            let mut frame = [0; 8];
            while line.read_exact(&mut frame).is_ok() {
                if adapter_echoes {
                    _ = line.write_all(&frame);
                }
                let ((unit, request), mut state) = (open(&frame).unwrap(), shared.lock());
                if let Some(delay) = state.delay {
                    let body = [vec![unit], answer(request, &mut state)].concat();
                    answers.send((Instant::now() + delay, body)).unwrap();
                }
            }
        });
        Self { port, state, _port }
    }
}
