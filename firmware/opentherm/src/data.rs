//! What the data IDs mean.

pub const STATUS: u8 = 0;
pub const CONTROL_SETPOINT: u8 = 1;
pub const FAULT: u8 = 5;
pub const MAX_MODULATION: u8 = 14;
pub const ROOM_SETPOINT: u8 = 16;
pub const MODULATION: u8 = 17;
pub const PRESSURE: u8 = 18;
pub const DHW_FLOW: u8 = 19;
pub const ROOM_TEMP: u8 = 24;
pub const FLOW_TEMP: u8 = 25;
pub const DHW_TEMP: u8 = 26;
pub const OUTSIDE_TEMP: u8 = 27;
pub const RETURN_TEMP: u8 = 28;
pub const DHW_SETPOINT: u8 = 56;

/// The bits of [`STATUS`]. The master's are in the high byte.
pub mod status {
    pub const CH_ENABLE: u16 = 1 << 8;
    pub const DHW_ENABLE: u16 = 1 << 9;
    pub const MASTER: u16 = 0xFF00;
    pub const FAULT: u16 = 1;
    pub const CH_ACTIVE: u16 = 1 << 1;
    pub const FLAME: u16 = 1 << 3;

    /// The names of the bits, from bit 0.
    pub const NAMES: [&str; 15] = [
        "fault",
        "ch_active",
        "dhw_active",
        "flame",
        "cooling_active",
        "ch2_active",
        "diagnostic",
        "electricity",
        "ch_enable",
        "dhw_enable",
        "cooling_enable",
        "outside_compensation",
        "ch2_enable",
        "summer",
        "dhw_blocking",
    ];
}

/// Whether the master reads a data ID, writes it, or does both.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    Read,
    Write,
    Both,
}

/// How the 16 bits of a data ID are to be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// A signed fixed-point number, which the standard calls f8.8.
    Fixed,
    Bytes,
    SignedBytes,
    Signed,
    Unsigned,
}

/// A data ID's decoded value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Value {
    Real(f32),
    Whole(i32),
    /// Two bytes, with the high one first.
    Pair(i16, i16),
}

impl Format {
    pub fn read(self, raw: u16) -> Value {
        let [high, low] = raw.to_be_bytes();
        match self {
            Self::Fixed => Value::Real(from_fixed(raw)),
            Self::Bytes => Value::Pair(high.into(), low.into()),
            Self::SignedBytes => Value::Pair(high.cast_signed().into(), low.cast_signed().into()),
            Self::Signed => Value::Whole(raw.cast_signed().into()),
            Self::Unsigned => Value::Whole(raw.into()),
        }
    }
}

/// The number that an f8.8 value stands for.
pub fn from_fixed(raw: u16) -> f32 {
    f32::from(raw.cast_signed()) / 256.0
}

/// The nearest f8.8 number. It saturates.
pub const fn to_fixed(number: f32) -> u16 {
    ((number * 256.0 + 0.5_f32.copysign(number)) as i16).cast_unsigned()
}

/// The description of one data ID.
#[derive(Clone, Copy, Debug)]
pub struct DataId {
    pub id: u8,
    pub name: &'static str,
    pub direction: Direction,
    pub format: Format,
}

/// The description of a known data ID. Other IDs pass as raw 16-bit values.
pub fn describe(id: u8) -> Option<&'static DataId> {
    KNOWN.iter().find(|known| known.id == id)
}

/// The direction of each ID. A search through [`KNOWN`] would take a Cortex-M0 too long.
static DIRECTIONS: [Option<Direction>; 256] = {
    let mut directions = [None; 256];
    let mut index = 0;
    while index < KNOWN.len() {
        directions[KNOWN[index].id as usize] = Some(KNOWN[index].direction);
        index += 1;
    }
    directions
};

pub(crate) fn is_write_only(id: u8) -> bool {
    DIRECTIONS[usize::from(id)] == Some(Direction::Write)
}

pub(crate) fn is_readable(id: u8) -> bool {
    matches!(DIRECTIONS[usize::from(id)], Some(Direction::Read | Direction::Both))
}

macro_rules! data_ids {
    ($($id:tt $name:ident $direction:ident $format:ident)*) => {
        &[$(DataId { id: $id, name: stringify!($name), direction: Direction::$direction, format: Format::$format }),*]
    };
}

/// The data IDs that have a name and a format here.
pub const KNOWN: &[DataId] = data_ids! {
    STATUS           status                Read  Bytes
    CONTROL_SETPOINT control_setpoint      Write Fixed
    2                master_configuration  Write Bytes
    3                slave_configuration   Read  Bytes
    4                remote_request        Write Bytes
    FAULT            fault                 Read  Bytes
    6                remote_flags          Read  Bytes
    7                cooling_control       Write Fixed
    8                ch2_setpoint          Write Fixed
    9                room_override         Read  Fixed
    MAX_MODULATION   max_modulation        Write Fixed
    15               capacity              Read  Bytes
    ROOM_SETPOINT    room_setpoint         Write Fixed
    MODULATION       modulation            Read  Fixed
    PRESSURE         pressure              Read  Fixed
    DHW_FLOW         dhw_flow              Read  Fixed
    ROOM_TEMP        room_temp             Write Fixed
    FLOW_TEMP        flow_temp             Read  Fixed
    DHW_TEMP         dhw_temp              Read  Fixed
    OUTSIDE_TEMP     outside_temp          Both  Fixed
    RETURN_TEMP      return_temp           Read  Fixed
    33               exhaust_temp          Read  Signed
    48               dhw_setpoint_bounds   Read  SignedBytes
    49               max_setpoint_bounds   Read  SignedBytes
    DHW_SETPOINT     dhw_setpoint          Both  Fixed
    57               max_setpoint          Both  Fixed
    115              diagnostic_code       Read  Unsigned
    116              burner_starts         Both  Unsigned
    117              ch_pump_starts        Both  Unsigned
    118              dhw_pump_starts       Both  Unsigned
    119              dhw_burner_starts     Both  Unsigned
    120              burner_hours          Both  Unsigned
    121              ch_pump_hours         Both  Unsigned
    122              dhw_pump_hours        Both  Unsigned
    123              dhw_burner_hours      Both  Unsigned
    124              master_version        Write Fixed
    125              slave_version         Read  Fixed
    126              master_product        Write Bytes
    127              slave_product         Read  Bytes
};
