//! Readings in a few bytes each. Nodes' backlogs and the server's history are stored so, and every later
//! release must read them.

use alloc::collections::BTreeMap;
use alloc::vec::Vec;

use crate::{Name, Value};

/// The scales of reals with up to four decimals. Such a real is stored as a whole number, and its tag is the index
/// here.
const POWERS: [f64; 5] = [1.0, 1e1, 1e2, 1e3, 1e4];
const REAL: u8 = 5;
const NAN: u8 = 6;
const FALSE: u8 = 7;
const TRUE: u8 = 8;
const INT: u8 = 9;
const TEXT: u8 = 10;

/// A writer that appends numbers, bytes and values to a buffer in the packed form.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Packer(pub Vec<u8>);

impl Packer {
    /// Writes a number in LEB128, seven bits to a byte.
    pub fn unsigned(&mut self, mut number: u64) {
        while number >= 0x80 {
            self.0.push(number as u8 | 0x80);
            number >>= 7;
        }
        self.0.push(number as u8);
    }

    /// Writes a number in zigzag form, so that a small negative one is short too.
    pub fn signed(&mut self, number: i64) {
        self.unsigned(((number << 1) ^ (number >> 63)).cast_unsigned());
    }

    /// Writes bytes behind their length.
    pub fn bytes(&mut self, bytes: &[u8]) {
        self.unsigned(bytes.len() as u64);
        self.0.extend(bytes);
    }

    /// Writes a real behind a tag, as a scaled whole number if that is exact.
    pub fn real(&mut self, number: f64) {
        for (tag, power) in (0..).zip(POWERS) {
            let whole = (number * power + 0.5_f64.copysign(number)) as i32;
            if f64::from(whole) / power == number {
                self.0.push(tag);
                return self.signed(whole.into());
            }
        }
        if number.is_nan() {
            return self.0.push(NAN);
        }
        self.0.push(REAL);
        self.0.extend(number.to_le_bytes());
    }

    /// Writes a value behind a tag for its type.
    pub fn value(&mut self, value: &Value) {
        match value {
            Value::Bool(level) => self.0.push(if *level { TRUE } else { FALSE }),
            Value::Real(number) => self.real(*number),
            Value::Int(number) => {
                self.0.push(INT);
                self.signed((*number).into());
            }
            Value::Text(text) => {
                self.0.push(TEXT);
                self.bytes(text.as_bytes());
            }
        }
    }
}

/// A reader of what a [`Packer`] wrote. Each method gives `None` at the end, and for damaged bytes.
#[derive(Clone)]
pub struct Unpacker<'a>(pub &'a [u8]);

impl<'a> Unpacker<'a> {
    /// Reads what [`Packer::unsigned`] wrote.
    pub fn unsigned(&mut self) -> Option<u64> {
        let mut number = 0;
        for shift in (0..64).step_by(7) {
            let byte = self.0.split_off_first()?;
            number |= u64::from(byte & 0x7F) << shift;
            if *byte < 0x80 {
                return Some(number);
            }
        }
        None
    }

    /// Reads what [`Packer::signed`] wrote.
    pub fn signed(&mut self) -> Option<i64> {
        self.unsigned().map(|number| (number >> 1).cast_signed() ^ -(number & 1).cast_signed())
    }

    /// Reads what [`Packer::bytes`] wrote.
    pub fn bytes(&mut self) -> Option<&'a [u8]> {
        let length: usize = self.unsigned()?.try_into().ok()?;
        self.0.split_off(..length)
    }

    /// Reads what [`Packer::value`] or [`Packer::real`] wrote.
    pub fn value(&mut self) -> Option<Value> {
        Some(match *self.0.split_off_first()? {
            REAL => f64::from_le_bytes(self.0.split_off(..8)?.try_into().ok()?).into(),
            NAN => Value::NAN,
            FALSE => false.into(),
            TRUE => true.into(),
            INT => i32::try_from(self.signed()?).ok()?.into(),
            TEXT => str::from_utf8(self.bytes()?).ok()?.into(),
            decimals => (self.signed()? as f64 / POWERS.get(usize::from(decimals))?).into(),
        })
    }
}

/// Packed readings of several points, in the order in which they came. A point's name is spelled out once.
#[derive(Default)]
pub struct Roll {
    points: BTreeMap<Name, usize>,
    last: i64,
    packer: Packer,
}

impl Roll {
    /// Appends a reading. Its time is stored as the difference from the one before.
    pub fn push(&mut self, point: &Name, at: i64, value: &Value) {
        match self.points.get(point) {
            Some(index) => self.packer.unsigned(*index as u64 + 1),
            None => {
                self.points.insert(point.clone(), self.points.len());
                self.packer.unsigned(0);
                self.packer.bytes(point.as_bytes());
            }
        }
        self.packer.signed(at.wrapping_sub(core::mem::replace(&mut self.last, at)));
        self.packer.value(value);
    }

    pub fn as_bytes(&self) -> &[u8] {
        &self.packer.0
    }

    pub fn into_bytes(self) -> Vec<u8> {
        self.packer.0
    }

    /// The point, time and value of each reading in a roll's bytes, up to the first that cannot be read.
    pub fn read(bytes: &[u8]) -> impl Iterator<Item = (&str, i64, Value)> {
        let (mut unpacker, mut points, mut at) = (Unpacker(bytes), Vec::new(), 0_i64);
        core::iter::from_fn(move || {
            let point = match usize::try_from(unpacker.unsigned()?).ok()?.checked_sub(1) {
                Some(index) => *points.get(index)?,
                None => *points.push_mut(str::from_utf8(unpacker.bytes()?).ok()?),
            };
            at = at.wrapping_add(unpacker.signed()?);
            Some((point, at, unpacker.value()?))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_format_is_frozen() {
        let mut roll = Roll::default();
        for (point, at, value) in [
            ("t", 200, 21.53.into()),
            ("on", 200, true.into()),
            ("t", 199, Value::NAN),
            ("on", 199, Value::from(-1)),
        ] {
            roll.push(&point.into(), at, &value);
        }
        assert_eq!(
            roll.as_bytes(),
            b"\0\x01t\x90\x03\x02\xD2\x21\0\x02on\0\x08\x01\x01\x06\x02\0\x09\x01"
        );
    }

    #[test]
    fn every_value_comes_back_exactly_and_damage_does_not_panic() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut reading = || {
            let real = f64::from_bits(random.u64(..));
            let values = [
                real.into(),
                (f64::from(random.i32(..)) / 100.0).into(),
                random.i32(..).into(),
                "ž=".into(),
                f64::INFINITY.into(),
                2147483647.9.into(),
            ];
            (
                ["a", "b", "c"][random.usize(..3)],
                random.i64(..),
                Value::clone(&values[random.usize(..6)]),
            )
        };
        let (readings, mut roll): (Vec<_>, _) =
            ((0..5000).map(|_| reading()).collect(), Roll::default());
        readings.iter().for_each(|(point, at, value)| roll.push(&(*point).into(), *at, value));
        assert_eq!(Roll::read(roll.as_bytes()).collect::<Vec<_>>(), readings);
        assert!(
            (1..2000).all(|start| Roll::read(&roll.as_bytes()[start..start + 100]).count() < 100)
        );
    }
}
