//! The block `retain` keeps a value across reboots.

use alloc::boxed::Box;

use sitewright_protocol::Value;

use super::kit::block;
use crate::{Block, Fallback, ParamSpec, ParamType, PortSpec, Reliance, Settings};

descriptor! {
    name: "retain",
    category: Flow,
    help: "Keeps the last value in flash. NaN, a word such as `unavailable`, and an input that has not been heard count as not being fed.",
    inputs: {
        IN = PortSpec::any("in"),
    },
    outputs: {
        OUT = PortSpec::any("out"),
    },
    params: {
        DEFAULT = ParamSpec::new(
            "default",
            ParamType::Any,
            Fallback::Absent,
            "The output until it has been fed.",
        ),
    },
    build: build,
}

fn build(settings: Settings<'_>) -> Box<dyn Block> {
    let default = settings.get(param::DEFAULT).unwrap_or(Value::NAN);
    block(move |cx| {
        let is_empty_text = cx.value(input::IN) == "".into();
        if !cx.settling
            && !cx.is_assumed(input::IN)
            && (is_empty_text || !cx.value(input::IN).is_absent())
        {
            cx.retain(&[cx.value(input::IN)]);
        }
        let kept = cx.retained(0).unwrap_or(&default).clone();
        if kept != Value::NAN {
            cx.rely(Reliance::AllowsMissing);
        }
        cx.set(output::OUT, kept);
    })
}
