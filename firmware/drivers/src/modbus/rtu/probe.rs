//! Requests that change nothing, and whose answers cannot pass for that of the request they follow.

use sitewright_opentherm::modbus::function::{
    DIAGNOSTICS, READ_COILS, READ_HOLDING, READ_INPUT, WRITE_COIL, WRITE_COILS,
};

/// A unit sends it back, or answers that it lacks the function. Either will do.
pub fn loopback(token: u16) -> [u8; 5] {
    let [high, low] = token.to_be_bytes();
    [DIAGNOSTICS, 0, 0, high, low]
}

/// A read at the request's address, with an answer of another length.
pub fn other_read(request: &[u8]) -> [u8; 5] {
    let [code, high, low, count_high, count_low] =
        request.first_chunk().copied().unwrap_or_default();
    let (code, count) = match (code, u16::from_be_bytes([count_high, count_low])) {
        (READ_HOLDING | READ_INPUT, 1) => (code, 2),
        (..READ_HOLDING, ..=8) => (code, 9),
        (..=READ_INPUT, _) => (code, 1),
        (WRITE_COIL | WRITE_COILS, _) => (READ_COILS, 1),
        _ => (READ_HOLDING, 1),
    };
    [code, high, low, 0, count]
}
