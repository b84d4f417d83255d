//! What an answer tells of its request. For a read that is only the function and the length.

use alloc::vec::Vec;

use sitewright_opentherm::modbus::{EXCEPTION, function, open};

/// The unit and the checksum.
pub const ENVELOPE: usize = 3;

pub fn is_read(request: &[u8]) -> bool {
    matches!(request, [..=function::READ_INPUT, ..])
}

/// The answers that a request can get.
#[derive(Clone, PartialEq)]
pub struct Shape {
    /// How one that is no exception begins.
    head: Vec<u8>,
    length: usize,
}

impl Shape {
    pub fn of(request: &[u8]) -> Self {
        match *request {
            [code, _, _, high, low] if is_read(request) => {
                let count = usize::from(u16::from_be_bytes([high, low]));
                let bytes =
                    if code < function::READ_HOLDING { count.div_ceil(8) } else { count * 2 };
                Self { head: [code, bytes as u8].into(), length: 2 + bytes }
            }
            _ => Self { head: request.iter().take(5).copied().collect(), length: 5 },
        }
    }

    pub fn is_read(&self) -> bool {
        is_read(&self.head)
    }

    /// The length of the answer that `bytes` would be the start of.
    fn length_of(&self, bytes: &[u8]) -> Option<usize> {
        let is_exception = *bytes.first()? == self.head.first()? | EXCEPTION;
        if is_exception { Some(2) } else { bytes.starts_with(&self.head).then_some(self.length) }
    }

    pub fn fits(&self, answer: &[u8]) -> bool {
        self.length_of(answer) == Some(answer.len())
    }

    /// The answer in the frame that `bytes` begin with. A frame is known by its shape and checksum, since
    /// a USB adapter hides the pauses between frames.
    pub fn answer_in<'a>(&self, bytes: &'a [u8]) -> Option<&'a [u8]> {
        let length = self.length_of(bytes.get(1..)?)?;
        Some(open(bytes.get(..length + ENVELOPE)?)?.1)
    }
}
