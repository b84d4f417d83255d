//! Behaviour that several built-in blocks share.

pub mod count;
pub mod failsafe;
pub mod fieldbus;
pub mod gates;
pub mod timing;

use alloc::boxed::Box;
use core::any::Any;

use super::shared::{MAX, MIN, PLC};
use crate::{AppFault, Block, Context, Input, Settings};

struct Closure<S, F>(S, F);

impl<S: Default + Send + 'static, F: FnMut(&mut Context<'_>, &mut S) + Send> Block
    for Closure<S, F>
{
    fn evaluate(&mut self, cx: &mut Context<'_>) {
        self.1(cx, &mut self.0);
    }

    fn take_state(&mut self) -> Option<Box<dyn Any>> {
        Some(Box::new(core::mem::take(&mut self.0)))
    }

    fn put_state(&mut self, state: Box<dyn Any>) {
        self.0 = state.downcast().map(|state| *state).unwrap_or_default();
    }
}

/// A block that remembers nothing but its outputs.
pub fn block(evaluate: impl Fn(&mut Context<'_>) + Send + 'static) -> Box<dyn Block> {
    stateful(move |cx, ()| evaluate(cx))
}

/// A block whose state carries over when its parameters change.
pub fn stateful<S: Default + Send + 'static>(
    evaluate: impl Fn(&mut Context<'_>, &mut S) + Send + 'static,
) -> Box<dyn Block> {
    Box::new(Closure(S::default(), evaluate))
}

/// A block with the parameter [`PLC`], whose value is the last argument of `evaluate`.
/// With `plc` set, it is not evaluated until its inputs have settled.
pub fn scanned<S: Default + Send + 'static>(
    settings: Settings<'_>,
    evaluate: impl Fn(&mut Context<'_>, &mut S, bool) + Send + 'static,
) -> Box<dyn Block> {
    let plc = settings.bool(PLC.name);
    stateful(move |cx, state| {
        if !(plc && cx.settling) {
            evaluate(cx, state, plc);
        }
    })
}

/// A block that computes nothing, because a driver or the runtime sets its outputs.
pub fn passive(_: Settings<'_>) -> Box<dyn Block> {
    block(|_| {})
}

/// An edge detector for one input. The first level after a boot is no edge, as it may be hours old.
#[derive(Default)]
pub struct Edge(Option<bool>);

impl Edge {
    /// With `plc` set, assumes that the input had `level` before its first evaluation.
    pub fn starting_at(&mut self, level: bool, plc: bool) -> &mut Self {
        self.0 = self.0.or(plc.then_some(level));
        self
    }

    /// The input's level, if it has just changed.
    pub fn change(&mut self, cx: &Context<'_>, input: Input) -> Option<bool> {
        let level = (!cx.settling).then(|| cx.bool(input));
        let before = core::mem::replace(&mut self.0, level);
        level.filter(|level| before == Some(!level))
    }

    pub fn rose(&mut self, cx: &Context<'_>, input: Input) -> bool {
        self.change(cx, input) == Some(true)
    }
}

/// The parameters `min` and `max`. An absent one is NaN, which limits nothing.
#[derive(Clone, Copy)]
pub struct Limits {
    pub min: f64,
    pub max: f64,
}

impl Limits {
    pub fn of(settings: Settings<'_>) -> Self {
        Self { min: settings.real(MIN.name), max: settings.real(MAX.name) }
    }

    pub fn check(settings: Settings<'_>) -> Result<(), AppFault> {
        let Self { min, max } = Self::of(settings);
        if min > max {
            return Err(AppFault::new(MAX.name, "`max` is below `min`").help("swap them"));
        }
        Ok(())
    }

    /// Limits `number`. NaN stays NaN, because a missing reading must not become a limit.
    pub fn clamp(self, number: f64) -> f64 {
        match number {
            _ if number < self.min => self.min,
            _ if number > self.max => self.max,
            _ => number,
        }
    }
}
