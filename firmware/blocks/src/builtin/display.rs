//! The block `display` shows values on a small screen.

use alloc::boxed::Box;
use alloc::format;
use alloc::vec::Vec;

use super::kit::block;
use crate::{AppFault, Block, Fallback, ParamSpec, ParamType, PinClaim, PortSpec, Settings};

descriptor! {
    name: "display",
    category: Actuators,
    help: "Shows four labelled values.",
    inputs: {
        LINE1 = PortSpec::any("line1"),
        LINE2 = PortSpec::any("line2"),
        LINE3 = PortSpec::any("line3"),
        LINE4 = PortSpec::any("line4"),
    },
    params: {
        MODEL = ParamSpec::choice(
            "model",
            &["ssd1306", "pcd8544"],
            "The controller: an OLED on I²C, or the Nokia 5110's on SPI.",
        ),
        SDA = ParamSpec::optional_pin("sda", "I²C data, for the ssd1306."),
        SCL = ParamSpec::optional_pin("scl", "I²C clock, for the ssd1306."),
        ADDRESS = ParamSpec::int("address", (0x3c, 0x3d), 0x3c, "The I²C address: 0x3c or 0x3d."),
        CLK = ParamSpec::optional_pin("clk", "SPI clock, for the pcd8544."),
        DIN = ParamSpec::optional_pin("din", "SPI data, for the pcd8544."),
        DC = ParamSpec::optional_pin("dc", "Data or command, for the pcd8544."),
        CS = ParamSpec::optional_pin("cs", "Chip select, for the pcd8544."),
        RST = ParamSpec::optional_pin("rst", "Reset, for the pcd8544."),
        LABELS = ParamSpec::new(
            "labels",
            ParamType::TextList { max: 4 },
            Fallback::Absent,
            "The words in front of each line.",
        ),
    },
    check: check,
    pins: pins,
    build: build,
}

const I2C_PINS: &[&str] = &[param::SDA, param::SCL];
const SPI_PINS: &[&str] = &[param::CLK, param::DIN, param::DC, param::CS, param::RST];

fn display_pins(settings: Settings<'_>) -> &'static [&'static str] {
    if settings.text(param::MODEL) == "pcd8544" { SPI_PINS } else { I2C_PINS }
}

fn check(settings: Settings<'_>) -> Result<(), AppFault> {
    let needed = display_pins(settings);
    let is_wrong = |pin: &&&str| needed.contains(pin) != settings.get(pin).is_some();
    let Some(pin) = I2C_PINS.iter().chain(SPI_PINS).find(is_wrong) else { return Ok(()) };
    let problem = if needed.contains(pin) { "needs the" } else { "has no" };
    let model = settings.text(param::MODEL);
    Err(AppFault::new(pin, format!("the {model} {problem} pin `{pin}`"))
        .help(format!("give the pins {}", needed.join(", "))))
}

fn pins(settings: Settings<'_>) -> Vec<PinClaim> {
    match display_pins(settings) {
        I2C_PINS => PinClaim::i2c(settings.int(param::ADDRESS)),
        _ => PinClaim::all_exclusive(settings),
    }
}

fn build(_: Settings<'_>) -> Box<dyn Block> {
    block(|cx| cx.drive_inputs())
}
