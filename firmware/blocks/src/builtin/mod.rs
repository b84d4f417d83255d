mod actuators;
mod arithmetic;
mod control;
mod logic;
mod sensors;
#[cfg(test)]
mod tests;
mod variable;

use alloc::boxed::Box;

pub use variable::VARIABLE;

use crate::{AppFault, Block, Context, Descriptor, Settings};

/// The blocks that manifests can name, in the order of the reference page.
pub static BLOCKS: &[&Descriptor] = &[
    &logic::NOT,
    &logic::AND,
    &logic::OR,
    &arithmetic::ADD,
    &arithmetic::GT,
    &arithmetic::LT,
    &control::COMPARATOR,
    &control::SETPOINT,
    &sensors::BUTTON,
    &sensors::DS18B20,
    &actuators::RELAY,
    &actuators::DISPLAY,
];

/// Finds a block that a node can run.
pub fn find(name: &str) -> Option<&'static Descriptor> {
    BLOCKS.iter().copied().chain([&VARIABLE]).find(|block| block.name == name)
}

/// Makes a block of a closure, which keeps its state in what it captures.
fn block(evaluate: impl FnMut(&mut Context<'_>) + Send + 'static) -> Box<dyn Block> {
    Box::new(evaluate)
}

/// The parameters `min` and `max`. An absent one is NaN, which limits nothing.
#[derive(Clone, Copy)]
struct Limits {
    min: f64,
    max: f64,
}

impl Limits {
    fn of(settings: Settings<'_>) -> Self {
        Self { min: settings.real("min"), max: settings.real("max") }
    }

    fn check(settings: Settings<'_>) -> Result<(), AppFault> {
        let Self { min, max } = Self::of(settings);
        if min > max {
            return Err(AppFault::new("max", "`max` is below `min`").help("swap them"));
        }
        Ok(())
    }

    /// NaN stays NaN: a missing reading must not turn into a limit.
    fn clamp(self, number: f64) -> f64 {
        match number {
            _ if number < self.min => self.min,
            _ if number > self.max => self.max,
            _ => number,
        }
    }
}
