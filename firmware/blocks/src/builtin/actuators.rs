use alloc::boxed::Box;
use alloc::format;

use sitewright_protocol::Value;

use super::failsafe::{self, Failsafe, Verdict};
use super::kit::{block, stateful};
use crate::{
    AppFault, Block, Category, Descriptor, Fallback, ParamSpec, ParamType, PinClaim, PortSpec,
    Settings,
};

pub static RELAY: Descriptor = Descriptor {
    inputs: &[PortSpec::bool("state")],
    outputs: &[PortSpec::bool("output")],
    params: &[
        ParamSpec::pin("pin", "The pin that switches it."),
        ParamSpec::bool("inverted", false, "On is a low pin."),
        ParamSpec::choice(
            "on_boot",
            &["restore", "off", "on"],
            "Its level after a boot, until its inputs have been heard.",
        ),
        ParamSpec::bool(
            "failsafe",
            false,
            "Its level while a node that feeds it is silent or an input is missing, and when a Linux node is stopped.",
        ),
        failsafe::after(
            "How long any node upstream may be silent. Without it the relay keeps its level.",
        ),
    ],
    check: |settings| match (settings.bool("failsafe"), settings.get("failsafe_after")) {
        (true, None) => Err(AppFault::new("failsafe", "`failsafe` would never be taken")
            .help("add `failsafe_after`, such as 5m")),
        _ => Ok(()),
    },
    ..Descriptor::new(
        "relay",
        Category::Actuators,
        "A switched output. `output` is the level that it really has.",
        relay,
    )
};

fn relay(settings: Settings<'_>) -> Box<dyn Block> {
    let boot_level =
        Some(settings.text("on_boot")).filter(|mode| mode != "restore").map(|on| on == "on");
    let (safe_level, patience) = (settings.bool("failsafe"), settings.duration("failsafe_after"));
    stateful(move |cx, failsafe: &mut Failsafe| {
        let was_safe = cx.retained(1).is_some_and(Value::to_bool);
        let verdict = failsafe.judge(cx, patience, was_safe, "at its fail-safe level");
        let level = match verdict {
            Verdict::Safe => safe_level,
            Verdict::Follow => cx.bool(0),
            Verdict::Hold if cx.was_running() => cx.output(0).to_bool(),
            Verdict::Hold => boot_level.unwrap_or(cx.retained(0).is_some_and(Value::to_bool)),
        };
        let is_safe = verdict == Verdict::Safe;
        cx.retain(&[(level && boot_level.is_none()).into(), is_safe.into()]);
        cx.drive(&[level.into()]);
        cx.set(0, level);
    })
}

const fn wire(name: &'static str, help: &'static str) -> ParamSpec<'static> {
    ParamSpec::new(name, ParamType::Pin, Fallback::Absent, help)
}

const I2C_PINS: &[&str] = &["sda", "scl"];
const SPI_PINS: &[&str] = &["clk", "din", "dc", "cs", "rst"];

pub static DISPLAY: Descriptor = Descriptor {
    inputs: &[
        PortSpec::any("line1"),
        PortSpec::any("line2"),
        PortSpec::any("line3"),
        PortSpec::any("line4"),
    ],
    params: &[
        ParamSpec::choice(
            "model",
            &["ssd1306", "pcd8544"],
            "The controller: an OLED on I²C, or the Nokia 5110's on SPI.",
        ),
        wire("sda", "I²C data, for the ssd1306."),
        wire("scl", "I²C clock, for the ssd1306."),
        ParamSpec::int("address", (0x3c, 0x3d), 0x3c, "The I²C address: 0x3c or 0x3d."),
        wire("clk", "SPI clock, for the pcd8544."),
        wire("din", "SPI data, for the pcd8544."),
        wire("dc", "Data or command, for the pcd8544."),
        wire("cs", "Chip select, for the pcd8544."),
        wire("rst", "Reset, for the pcd8544."),
        ParamSpec::new(
            "labels",
            ParamType::TextList { max: 4 },
            Fallback::Absent,
            "The words in front of each line.",
        ),
    ],
    check: check_display_wiring,
    pins: |settings| match display_pins(settings) {
        I2C_PINS => PinClaim::i2c(settings.int("address")),
        _ => PinClaim::all_exclusive(settings),
    },
    ..Descriptor::new("display", Category::Actuators, "Shows four labelled values.", |_| {
        block(|cx| cx.drive_inputs())
    })
};

fn display_pins(settings: Settings<'_>) -> &'static [&'static str] {
    if settings.text("model") == "pcd8544" { SPI_PINS } else { I2C_PINS }
}

fn check_display_wiring(settings: Settings<'_>) -> Result<(), AppFault> {
    let needed = display_pins(settings);
    let is_wrong = |pin: &&&str| needed.contains(pin) != settings.get(pin).is_some();
    let Some(pin) = I2C_PINS.iter().chain(SPI_PINS).find(is_wrong) else { return Ok(()) };
    let problem = if needed.contains(pin) { "needs the" } else { "has no" };
    let model = settings.text("model");
    Err(AppFault::new(pin, format!("the {model} {problem} pin `{pin}`"))
        .help(format!("give the pins {}", needed.join(", "))))
}
