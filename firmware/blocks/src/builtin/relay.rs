//! The block `relay` switches a pin.

use alloc::boxed::Box;

use sitewright_protocol::Value;

use super::kit::failsafe::{Failsafe, Verdict};
use super::kit::stateful;
use super::shared;
use crate::{AppFault, Block, ParamSpec, PortSpec, Settings};

descriptor! {
    name: "relay",
    category: Actuators,
    help: "A switched output. `output` is the level that it really has.",
    inputs: {
        STATE = PortSpec::bool("state"),
    },
    outputs: {
        OUTPUT = PortSpec::bool("output"),
    },
    params: {
        PIN = ParamSpec::pin("pin", "The pin that switches it."),
        INVERTED = ParamSpec::bool("inverted", false, "On is a low pin."),
        ON_BOOT = ParamSpec::choice(
            "on_boot",
            &["restore", "off", "on"],
            "Its level after a boot, until its inputs have been heard.",
        ),
        FAILSAFE = ParamSpec::bool(
            "failsafe",
            false,
            "Its level while a node that feeds it is silent or an input is missing, and when a Linux node is stopped.",
        ),
        FAILSAFE_AFTER = shared::failsafe_after(
            "How long any node upstream may be silent. Without it the relay keeps its level.",
        ),
    },
    check: check,
    build: build,
}

fn check(settings: Settings<'_>) -> Result<(), AppFault> {
    match (settings.bool(param::FAILSAFE), settings.get(param::FAILSAFE_AFTER)) {
        (true, None) => Err(AppFault::new(param::FAILSAFE, "`failsafe` would never be taken")
            .help("add `failsafe_after`, such as 5m")),
        _ => Ok(()),
    }
}

fn build(settings: Settings<'_>) -> Box<dyn Block> {
    let boot_level =
        Some(settings.text(param::ON_BOOT)).filter(|mode| mode != "restore").map(|on| on == "on");
    let safe_level = settings.bool(param::FAILSAFE);
    let patience = settings.duration(param::FAILSAFE_AFTER);
    stateful(move |cx, failsafe: &mut Failsafe| {
        let was_safe = cx.retained(1).is_some_and(Value::to_bool);
        let verdict = failsafe.judge(cx, patience, was_safe, "at its fail-safe level");
        let level = match verdict {
            Verdict::Safe => safe_level,
            Verdict::Follow => cx.bool(input::STATE),
            Verdict::Hold if cx.was_running() => cx.output(output::OUTPUT).to_bool(),
            Verdict::Hold => boot_level.unwrap_or(cx.retained(0).is_some_and(Value::to_bool)),
        };
        let is_safe = verdict == Verdict::Safe;
        cx.retain(&[(level && boot_level.is_none()).into(), is_safe.into()]);
        cx.drive(&[level.into()]);
        cx.set(output::OUTPUT, level);
    })
}
