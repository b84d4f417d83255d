//! Numbers in registers.

use alloc::vec::Vec;

use sitewright_blocks::Settings;
use sitewright_blocks::builtin::shared::field;
use sitewright_protocol::Name;

#[derive(Clone, Copy)]
enum Type {
    Bit,
    U16,
    I16,
    U32,
    I32,
    F32,
}

/// One row of the table `fields`, which converts between a number and registers.
pub struct Field {
    pub name: Name,
    ty: Type,
    is_low_word_first: bool,
    scale: f64,
    offset: f64,
}

impl Field {
    pub fn new(row: Settings<'_>) -> Self {
        let ty = match row.text(field::TYPE).as_str() {
            "bit" => Type::Bit,
            "i16" => Type::I16,
            "u32" => Type::U32,
            "i32" => Type::I32,
            "f32" => Type::F32,
            _ => Type::U16,
        };
        Self {
            name: row.text(field::NAME),
            ty,
            is_low_word_first: row.text(field::WORD_ORDER) == "little",
            scale: row.real(field::SCALE),
            offset: row.real(field::OFFSET),
        }
    }

    /// How many registers or bits the field takes.
    pub fn width(&self) -> usize {
        if matches!(self.ty, Type::Bit | Type::U16 | Type::I16) { 1 } else { 2 }
    }

    pub fn decode(&self, words: &[u16]) -> f64 {
        let join = |bits: u32, word: &u16| bits << 16 | u32::from(*word);
        let bits = if self.is_low_word_first {
            words.iter().rfold(0, join)
        } else {
            words.iter().fold(0, join)
        };
        let raw: f64 = match self.ty {
            Type::Bit | Type::U16 | Type::U32 => bits.into(),
            Type::I16 => (bits as i16).into(),
            Type::I32 => bits.cast_signed().into(),
            Type::F32 => f32::from_bits(bits).into(),
        };
        // It is rounded as text, so that 2153 hundredths are 21.53 and not 21.530000000000001.
        alloc::format!("{:.12e}", raw * self.scale + self.offset).parse().unwrap_or(f64::NAN)
    }

    /// Converts a number to registers. It gives `None` for NaN, and for a number that the type
    /// cannot hold.
    pub fn encode(&self, number: f64) -> Option<Vec<u16>> {
        let raw = Some((number - self.offset) / self.scale).filter(|raw| raw.is_finite())?;
        let whole = libm::round(raw) as i64;
        let bits = match self.ty {
            Type::Bit => (whole != 0).into(),
            Type::U16 => u16::try_from(whole).ok()?.into(),
            Type::I16 => i16::try_from(whole).ok()?.cast_unsigned().into(),
            Type::U32 => u32::try_from(whole).ok()?,
            Type::I32 => i32::try_from(whole).ok()?.cast_unsigned(),
            Type::F32 => Some(raw as f32).filter(|raw| raw.is_finite())?.to_bits(),
        };
        let mut words = [bits as u16, (bits >> 16) as u16][..self.width()].to_vec();
        if !self.is_low_word_first {
            words.reverse();
        }
        Some(words)
    }
}
