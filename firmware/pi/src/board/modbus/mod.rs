//! Modbus on Linux. Apps on one serial port, or with one host, share it in turn.

mod rtu;
mod tcp;

use std::collections::BTreeMap;
use std::sync::{Arc, Weak};
use std::time::Duration;

use parking_lot::{FairMutex, FairMutexGuard, Mutex};
use sitewright_blocks::Settings;
use sitewright_blocks::builtin::shared;
use sitewright_drivers::modbus::{Failure, Transport};

use self::rtu::{Format, SerialPort};
use self::tcp::Connection;

/// Opened on demand, and closed on any error, so that an adapter that is plugged in again is found.
type Slot<T> = FairMutex<Option<T>>;

struct Registry<T>(Mutex<BTreeMap<String, Weak<Slot<T>>>>);

static PORTS: Registry<SerialPort> = Registry(Mutex::new(BTreeMap::new()));
static HOSTS: Registry<Connection> = Registry(Mutex::new(BTreeMap::new()));

impl<T> Registry<T> {
    fn share(&self, name: String) -> Arc<Slot<T>> {
        let mut slots = self.0.lock();
        slots.retain(|_, slot| slot.strong_count() > 0);
        let slot = slots.get(&name).and_then(Weak::upgrade).unwrap_or_default();
        slots.insert(name, Arc::downgrade(&slot));
        slot
    }
}

enum Way {
    Rtu { path: String, format: Format, port: Arc<Slot<SerialPort>> },
    Tcp { host: String, port: u16, connection: Arc<Slot<Connection>> },
}

pub fn connect(settings: Settings<'_>) -> Box<dyn Transport> {
    let path = settings.text(shared::SERIAL_PORT.name).to_string();
    let host = settings.text(shared::HOST.name).to_string();
    let port = settings.int(shared::TCP_PORT.name) as u16;
    Box::new(if host.is_empty() {
        Way::Rtu { port: PORTS.share(path.clone()), format: Format::of(settings), path }
    } else {
        Way::Tcp { connection: HOSTS.share(format!("{host} {port}")), host, port }
    })
}

impl Transport for Way {
    fn transact(
        &mut self,
        unit: u8,
        request: &[u8],
        timeout: Duration,
    ) -> Result<Option<Vec<u8>>, Failure> {
        match self {
            Self::Rtu { path, format, port } => {
                let mut slot = port.lock();
                let open = |slot: &mut Option<SerialPort>| {
                    slot.take().map_or_else(|| SerialPort::open(path, *format), Ok)
                };
                let port = open(&mut slot)?;
                let wait = slot.insert(port).wait_before(unit, request, timeout);
                if !wait.is_zero() {
                    // Other units have the line meanwhile.
                    FairMutexGuard::unlocked(&mut slot, || std::thread::sleep(wait));
                }
                let mut port = open(&mut slot)?;
                let outcome = port.transact(*format, unit, request, timeout);
                *slot = Some(port).filter(|_| !matches!(outcome, Err(Failure::Link(_))));
                outcome
            }
            Self::Tcp { host, port, connection } => {
                let mut slot = connection.lock();
                let mut transact = || {
                    let mut connection = slot
                        .take()
                        .filter(Connection::is_idle)
                        .map_or_else(|| Connection::open(host, *port, timeout), Ok)?;
                    let answer = connection.transact(unit, request, timeout)?;
                    *slot = Some(connection);
                    Ok(Some(answer))
                };
                transact().map_err(|error: std::io::Error| match error.kind() {
                    std::io::ErrorKind::WouldBlock => Failure::Silence(unit),
                    _ => Failure::Link(format!("no Modbus TCP at {host} port {port}: {error}")),
                })
            }
        }
    }
}
