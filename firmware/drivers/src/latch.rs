//! An output whose pad is latched, so that it keeps its level through a reset of the chip.

use core::convert::Infallible;

use embedded_hal::digital::{ErrorType, OutputPin};

/// A pin with a hold, which outlasts a reset. While it is held it ignores how it is set up.
pub trait Pad {
    /// Sets it up as an output at `level`, and leaves the hold as it is.
    fn drive(&mut self, level: bool);

    /// Returns once the change has reached the pad.
    fn hold(&mut self, is_held: bool);
}

/// An output pin that keeps its level through a reset of the chip.
pub struct Latched<P>(P);

impl<P: Pad> Latched<P> {
    pub fn new(pad: P, level: bool) -> Self {
        let mut output = Self(pad);
        output.set(level);
        output
    }

    /// Drives the pad before it releases the hold. After a reset the pad is an input, and would
    /// float.
    fn set(&mut self, level: bool) {
        self.0.drive(level);
        self.0.hold(false);
        self.0.hold(true);
    }
}

impl<P> ErrorType for Latched<P> {
    type Error = Infallible;
}

impl<P: Pad> OutputPin for Latched<P> {
    fn set_low(&mut self) -> Result<(), Infallible> {
        self.set(false);
        Ok(())
    }

    fn set_high(&mut self) -> Result<(), Infallible> {
        self.set(true);
        Ok(())
    }
}
