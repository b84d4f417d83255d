//! On the monotonic clock. Each remembers when it started, so a changed duration counts from then.
//! A duration of NaN never switches an output on, and never keeps one on.

use core::time::Duration;

use sitewright_protocol::{HumanDuration, Instant};

use super::kit::{Edge, PLC, scanned, stateful};
use crate::descriptor::Build;
use crate::{Category, Context, Descriptor, ParamSpec, PortSpec};

const SHORTEST_PERIOD: f64 = 0.02;

/// The moment that lies the seconds at `input` after `start`.
pub fn after(cx: &Context<'_>, start: Instant, input: usize) -> Instant {
    start + HumanDuration::from_seconds(cx.real(input)).0
}

/// Lets the output follow input 0, the edges that are `delayed` once they have held for input 1.
fn follow(cx: &mut Context<'_>, since: &mut Option<Instant>, delayed: fn(bool) -> bool) {
    let level = cx.bool(0);
    if level != cx.output(0).to_bool() && delayed(level) {
        let due = after(cx, *since.get_or_insert(cx.now), 1);
        if level && cx.real(1).is_nan() || !cx.has_reached(due) {
            return;
        }
    }
    *since = None;
    cx.set(0, level);
}

const fn timer(
    name: &'static str,
    outputs: &'static [PortSpec<'static>],
    help: &'static str,
    build: Build,
) -> Descriptor<'static> {
    const INPUTS: &[PortSpec] = &[PortSpec::bool("in"), PortSpec::real("pt")];
    const PARAMS: &[ParamSpec] =
        &[ParamSpec::duration("pt", 0.0, 0.0, "The time. A route gives it in seconds."), PLC];
    Descriptor {
        inputs: INPUTS,
        outputs,
        params: PARAMS,
        ..Descriptor::new(name, Category::Timers, help, build)
    }
}

const Q: &[PortSpec] = &[PortSpec::bool("q")];
const OUT: &[PortSpec] = &[PortSpec::bool("out")];

pub static TON: Descriptor =
    timer("ton", Q, "On-delay: true once `in` has been true for `pt`.", |settings| {
        scanned(settings, |cx, since, _| follow(cx, since, |level| level))
    });

pub static TOF: Descriptor =
    timer("tof", Q, "Off-delay: true while `in` is, and for `pt` after.", |settings| {
        scanned(settings, |cx, since, _| follow(cx, since, |level| !level))
    });

pub static DELAY: Descriptor =
    timer("delay", OUT, "Follows `in` once that has held its level for `pt`.", |settings| {
        scanned(settings, |cx, since, _| follow(cx, since, |_| true))
    });

pub static TP: Descriptor = timer(
    "tp",
    Q,
    "A pulse of `pt` when `in` turns true. Edges during it are ignored.",
    |settings| {
        scanned(settings, |cx, (edge, since): &mut (Edge, Option<Instant>), plc| {
            since.take_if(|start| after(cx, *start, 1) <= cx.now);
            if edge.starting_at(false, plc).rose(cx, 0) {
                since.get_or_insert(cx.now);
            }
            since.take_if(|start| cx.has_reached(after(cx, *start, 1)));
            cx.set(0, since.is_some());
        })
    },
);

/// Whether a step of `interval` after `last` has come, and if so moves `last` on by it. Steps do not
/// drift, and those missed while the node was stalled are not made up for.
pub fn step(cx: &mut Context<'_>, last: &mut Instant, interval: Duration) -> bool {
    let is_due = cx.has_reached(*last + interval);
    if is_due {
        *last = if cx.now < *last + interval + interval { *last + interval } else { cx.now };
        cx.wake_at(*last + interval);
    }
    is_due
}

pub static OSCILLATOR: Descriptor = Descriptor {
    inputs: &[PortSpec::bool("enable"), PortSpec::real("period")],
    outputs: OUT,
    params: &[
        ParamSpec::bool("enable", true, "Whether it runs."),
        ParamSpec::duration(
            "period",
            SHORTEST_PERIOD,
            1.0,
            "A route gives it in seconds; a shorter one stops it.",
        ),
    ],
    ..Descriptor::new(
        "oscillator",
        Category::Timers,
        "A square wave that starts high. False while disabled.",
        |_| {
            stateful(|cx, last_flip: &mut Option<Instant>| {
                let runs = cx.bool(0) && cx.real(1) >= SHORTEST_PERIOD;
                let half = HumanDuration::from_seconds(cx.real(1) / 2.0).0;
                if runs != last_flip.is_some() {
                    *last_flip = runs.then_some(cx.now);
                    cx.set(0, runs);
                }
                if last_flip.as_mut().is_some_and(|last| step(cx, last, half)) {
                    cx.set(0, !cx.output(0).to_bool());
                }
            })
        },
    )
};

pub static HEARTBEAT: Descriptor = Descriptor {
    outputs: &[PortSpec::event("out")],
    params: &[ParamSpec::duration(
        "interval",
        SHORTEST_PERIOD,
        1.0,
        "The time before each event, the first too.",
    )],
    ..Descriptor::new("heartbeat", Category::Timers, "Fires at a steady pace.", |settings| {
        let interval = settings.duration("interval").unwrap_or_default();
        stateful(move |cx, last: &mut Option<Instant>| {
            if step(cx, last.get_or_insert(cx.now), interval) {
                cx.fire(0);
            }
        })
    })
};
