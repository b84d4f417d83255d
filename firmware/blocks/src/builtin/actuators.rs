use alloc::boxed::Box;
use alloc::format;

use sitewright_protocol::{FaultKind, HumanDuration, Value, ValueType};

use super::block;
use crate::{
    AppFault, Block, Category, Descriptor, Fallback, ParamSpec, ParamType, PinClaim, PortSpec,
    Settings,
};

pub static RELAY: Descriptor = Descriptor {
    inputs: &[PortSpec::bool("state")],
    outputs: &[PortSpec::bool("output")],
    params: &[
        ParamSpec::new("pin", ParamType::Pin, Fallback::Required, "The pin that switches it."),
        ParamSpec::new("inverted", ParamType::Bool, Fallback::Bool(false), "On is a low pin."),
        ParamSpec::new(
            "on_boot",
            ParamType::Choice(&["off", "on", "restore"]),
            Fallback::Text("restore"),
            "Its level after a boot, until its inputs have been heard.",
        ),
        ParamSpec::new(
            "failsafe",
            ParamType::Bool,
            Fallback::Bool(false),
            "Its level while a node that feeds it is silent.",
        ),
        ParamSpec::new(
            "failsafe_after",
            ParamType::Duration { min: 1.0 },
            Fallback::Absent,
            "How long any node upstream may be silent. Without it the relay keeps its level.",
        ),
    ],
    check: |settings| match (settings.bool("failsafe"), settings.get("failsafe_after")) {
        (true, None) => Err(AppFault::new("failsafe", "`failsafe` would never be taken")
            .help("add `failsafe_after`, such as 5m")),
        _ => Ok(()),
    },
    pins: |_| alloc::vec![PinClaim::exclusive("pin")],
    ..Descriptor::new(
        "relay",
        Category::Actuator,
        "A switched output. `output` is the level that it really has.",
        relay,
    )
};

fn relay(settings: Settings<'_>) -> Box<dyn Block> {
    let boot_level = settings.text("on_boot").filter(|mode| mode != "restore").map(|on| on == "on");
    let (safe_level, patience) = (settings.bool("failsafe"), settings.duration("failsafe_after"));
    block(move |cx| {
        let mut level = match (cx.settling, cx.was_running()) {
            (false, _) => cx.bool(0),
            (true, true) => cx.output(0).to_bool(),
            (true, false) => boot_level.unwrap_or(cx.retained(0).is_some_and(Value::to_bool)),
        };
        if let (Some(patience), Some(silence)) = (patience, cx.silence) {
            let deadline = silence.since + patience;
            if cx.now < deadline {
                cx.wake_at(deadline);
            } else {
                level = safe_level;
                let (node, patience) = (&silence.node, HumanDuration(patience));
                let message =
                    format!("at its fail-safe level: `{node}` has been silent for {patience}");
                cx.fault(FaultKind::Failsafe, message);
            }
        }
        if boot_level.is_none() {
            cx.retain(&[level.into()]);
        }
        cx.drive(&[level.into()]);
        cx.set(0, level);
    })
}

const fn wire(name: &'static str, help: &'static str) -> ParamSpec {
    ParamSpec::new(name, ParamType::Pin, Fallback::Absent, help)
}

const I2C_PINS: &[&str] = &["sda", "scl"];
const SPI_PINS: &[&str] = &["clk", "din", "dc", "cs", "rst"];

pub static DISPLAY: Descriptor = Descriptor {
    inputs: &[
        PortSpec::state("line1", ValueType::Any),
        PortSpec::state("line2", ValueType::Any),
        PortSpec::state("line3", ValueType::Any),
        PortSpec::state("line4", ValueType::Any),
    ],
    params: &[
        ParamSpec::new(
            "model",
            ParamType::Choice(&["ssd1306", "pcd8544"]),
            Fallback::Text("ssd1306"),
            "The controller: an OLED on I²C, or the Nokia 5110's on SPI.",
        ),
        wire("sda", "I²C data, for the ssd1306."),
        wire("scl", "I²C clock, for the ssd1306."),
        ParamSpec::new(
            "address",
            ParamType::Int { min: 0x3c, max: 0x3d },
            Fallback::Int(0x3c),
            "The I²C address: 0x3c or 0x3d.",
        ),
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
    pins: |settings| {
        let address = format!("{}", settings.int("address"));
        let claim = |&pin| match pin {
            "sda" | "scl" => PinClaim::bus(pin, pin, address.as_str().into()),
            _ => PinClaim::exclusive(pin),
        };
        display_pins(settings).iter().map(claim).collect()
    },
    ..Descriptor::new("display", Category::Actuator, "Shows four labelled values.", |_| {
        block(|cx| cx.drive_inputs())
    })
};

fn display_pins(settings: Settings<'_>) -> &'static [&'static str] {
    if settings.text("model").is_some_and(|model| model == "pcd8544") { SPI_PINS } else { I2C_PINS }
}

fn check_display_wiring(settings: Settings<'_>) -> Result<(), AppFault> {
    let needed = display_pins(settings);
    let is_wrong = |pin: &&&str| needed.contains(pin) != settings.get(pin).is_some();
    let Some(pin) = I2C_PINS.iter().chain(SPI_PINS).find(is_wrong) else { return Ok(()) };
    let problem = if needed.contains(pin) { "needs the" } else { "has no" };
    let model = settings.text("model").unwrap_or_default();
    Err(AppFault::new(pin, format!("the {model} {problem} pin `{pin}`"))
        .help(format!("give the pins {}", needed.join(", "))))
}
