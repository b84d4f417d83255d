use core::ops::RangeInclusive;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Platform {
    Linux,
    Pi,
    Esp32c6,
    Esp32c3,
    Mpos,
}

impl Platform {
    pub const ALL: [Self; 5] = [Self::Linux, Self::Pi, Self::Esp32c6, Self::Esp32c3, Self::Mpos];
    /// The platforms that run Sitewright's own runtime.
    pub const NATIVE: &[Self] = &[Self::Linux, Self::Pi, Self::Esp32c6, Self::Esp32c3];
    /// Rhai needs atomics, which the ESP32-C3 lacks.
    pub const SCRIPTED: &[Self] = &[Self::Linux, Self::Pi, Self::Esp32c6];
    pub const LINUX: &[Self] = &[Self::Linux, Self::Pi];

    pub fn name(self) -> &'static str {
        match self {
            Self::Linux => "linux",
            Self::Pi => "pi",
            Self::Esp32c6 => "esp32c6",
            Self::Esp32c3 => "esp32c3",
            Self::Mpos => "mpos",
        }
    }

    pub fn from_name(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|platform| platform.name() == name)
    }

    /// The GPIO numbers that apps may use. Those wired to an ESP32's flash chip are left out.
    pub fn pins(self) -> &'static [RangeInclusive<i32>] {
        match self {
            Self::Linux => &[0..=1023],
            Self::Pi => &[0..=27],
            Self::Esp32c6 => &[0..=23],
            Self::Esp32c3 => &[0..=10, 18..=21],
            Self::Mpos => &[],
        }
    }

    /// The pins of the chip's own USB port, D− and then D+. They belong to USB from a reset until the
    /// firmware takes them, and can be high meanwhile: D+ is pulled up.
    pub fn usb_pins(self) -> &'static [i32] {
        match self {
            Self::Esp32c6 => &[12, 13],
            Self::Esp32c3 => &[18, 19],
            Self::Linux | Self::Pi | Self::Mpos => &[],
        }
    }
}
