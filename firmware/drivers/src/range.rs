use alloc::format;
use alloc::string::String;

/// What a sensor can measure, by its data sheet.
pub struct Range {
    pub lowest: f64,
    pub highest: f64,
    pub unit: &'static str,
}

impl Range {
    /// Gives `value` back if it is within the range, and the text of a fault if not.
    pub fn check(&self, value: f64) -> Result<f64, String> {
        let Self { lowest, highest, unit } = self;
        if (*lowest..=*highest).contains(&value) {
            return Ok(value);
        }
        Err(format!("it gives {value} {unit}, but measures only {lowest} to {highest} {unit}"))
    }
}
