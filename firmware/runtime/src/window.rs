//! Telling new sequence numbers from repeated ones.

/// Which numbers of a growing sequence have come, though not in order.
#[derive(Clone, Copy)]
pub struct Window {
    highest: u64,
    /// Bit `n` stands for `highest - n`.
    seen: u128,
}

impl Window {
    /// A window in which all numbers up to `first` count as seen.
    pub fn starting_at(first: u64) -> Self {
        Self { highest: first, seen: u128::MAX }
    }

    pub fn highest(self) -> u64 {
        self.highest
    }

    /// Notes a number, and returns true if it is new. One that is too old to tell counts as seen.
    pub fn admit(&mut self, number: u64) -> bool {
        let distance = u32::try_from(number.abs_diff(self.highest)).unwrap_or(u32::MAX);
        if number > self.highest {
            *self = Self { highest: number, seen: self.seen.unbounded_shl(distance) | 1 };
            return true;
        }
        let unseen = 1u128.unbounded_shl(distance) & !self.seen;
        self.seen |= unseen;
        unseen != 0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_number_is_admitted_once_in_any_order() {
        let mut window = Window::starting_at(5);
        let admitted = [5, 4, 8, 6, 8, 6, 7, 300, 173, 172].map(|number| window.admit(number));
        assert_eq!(admitted, [false, false, true, true, false, false, true, true, true, false]);
    }
}
