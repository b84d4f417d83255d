use core::fmt;

/// A frame's message type.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    ReadData,
    WriteData,
    InvalidData,
    Reserved,
    ReadAck,
    WriteAck,
    DataInvalid,
    UnknownDataId,
}

impl Kind {
    const ALL: [Self; 8] = [
        Self::ReadData,
        Self::WriteData,
        Self::InvalidData,
        Self::Reserved,
        Self::ReadAck,
        Self::WriteAck,
        Self::DataInvalid,
        Self::UnknownDataId,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::ReadData => "read-data",
            Self::WriteData => "write-data",
            Self::InvalidData => "invalid-data",
            Self::Reserved => "reserved",
            Self::ReadAck => "read-ack",
            Self::WriteAck => "write-ack",
            Self::DataInvalid => "data-invalid",
            Self::UnknownDataId => "unknown-data-id",
        }
    }

    /// Whether a master sends this type. `Reserved` does not count, since some slaves answer with it
    /// for an ID that they lack.
    pub fn is_request(self) -> bool {
        matches!(self, Self::ReadData | Self::WriteData | Self::InvalidData)
    }
}

/// An OpenTherm message: the 32 bits between start and stop, with even parity. Spare bits are kept, for
/// relaying.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Frame(u32);

impl Frame {
    pub fn new(kind: Kind, id: u8, value: u16) -> Self {
        Self::with_parity((kind as u32) << 28 | u32::from(id) << 16 | u32::from(value))
    }

    /// Makes a frame of these bits, or gives `None` if their parity is wrong.
    pub fn from_bits(bits: u32) -> Option<Self> {
        bits.count_ones().is_multiple_of(2).then_some(Self(bits))
    }

    /// Makes a frame of these bits, with the top bit set so that the parity is even.
    pub fn with_parity(bits: u32) -> Self {
        Self(bits ^ bits.count_ones() << 31)
    }

    pub fn bits(self) -> u32 {
        self.0
    }

    pub fn kind(self) -> Kind {
        Kind::ALL[(self.0 >> 28 & 7) as usize]
    }

    /// The frame's data ID.
    pub fn id(self) -> u8 {
        (self.0 >> 16) as u8
    }

    pub fn value(self) -> u16 {
        self.0 as u16
    }

    /// A slave's answer to this request.
    pub fn answer(self, kind: Kind, value: u16) -> Self {
        Self::new(kind, self.id(), value)
    }
}

impl fmt::Debug for Frame {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:08X}", self.0)
    }
}
