//! Modbus RTU: frames, and the gateway's slave.

mod functions;
mod slave;

use crc::{CRC_16_MODBUS, Crc};

pub use self::parse_frame as open;
pub use self::slave::Slave;
use crate::{Micros, SECOND};

/// The size of the longest frame, in bytes.
pub const MAX_FRAME: usize = 256;
/// The address that reaches every unit.
pub const BROADCAST: u8 = 0;
/// The bit that is set in the function code of an answer that is an exception.
pub const EXCEPTION: u8 = 0x80;
/// The value that turns a coil on.
pub const COIL_ON: u16 = 0xFF00;

static CRC: Crc<u16> = Crc::<u16>::new(&CRC_16_MODBUS);

/// The function codes.
pub mod function {
    pub const READ_COILS: u8 = 1;
    pub const READ_HOLDING: u8 = 3;
    pub const READ_INPUT: u8 = 4;
    pub const WRITE_COIL: u8 = 5;
    pub const WRITE_REGISTER: u8 = 6;
    pub const DIAGNOSTICS: u8 = 8;
    pub const WRITE_COILS: u8 = 15;
    pub const WRITE_REGISTERS: u8 = 16;
}

/// The code with which a slave refuses a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exception {
    Function = 1,
    Address = 2,
    Value = 3,
    Failure = 4,
    Busy = 6,
}

/// The CRC that follows these bytes in a frame.
pub fn checksum(bytes: &[u8]) -> [u8; 2] {
    CRC.checksum(bytes).to_le_bytes()
}

/// The unit and the request or answer in a frame, if its checksum is right.
pub fn parse_frame(frame: &[u8]) -> Option<(u8, &[u8])> {
    let (body, sum) = frame.split_last_chunk()?;
    body.split_first()
        .filter(|(_, pdu)| !pdu.is_empty() && checksum(body) == *sum)
        .map(|(unit, pdu)| (*unit, pdu))
}

/// The silence that ends a frame: three and a half characters, and at least 1.75 ms.
pub fn frame_gap(baud: u32) -> Micros {
    (SECOND * 11 * 7 / 2 / Micros::from(baud.max(1))).max(1750)
}
