//! The table of platforms that a node can have.

use core::ops::RangeInclusive;

/// One platform's row in the table.
struct Facts {
    name: &'static str,
    pins: &'static [RangeInclusive<i32>],
    usb_pins: &'static [i32],
    is_native: bool,
    runs_scripts: bool,
    is_linux: bool,
}

/// Declares [`Platform`] with a variant for each row.
macro_rules! platforms {
    ($($(#[$doc:meta])* $variant:ident { $($facts:tt)* })*) => {
        /// The kind of board or operating system that a node runs on.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Platform {
            $($(#[$doc])* $variant,)*
        }

        const TABLE: &[Facts] = &[$(Facts { $($facts)* }),*];

        impl Platform {
            /// Every platform, in the order in which users see them listed.
            pub const ALL: [Self; TABLE.len()] = [$(Self::$variant),*];
        }
    };
}

platforms! {
    /// Any Linux machine.
    Linux {
        name: "linux", pins: &[0..=1023], usb_pins: &[],
        is_native: true, runs_scripts: true, is_linux: true,
    }
    /// A Raspberry Pi.
    Pi {
        name: "pi", pins: &[0..=27], usb_pins: &[],
        is_native: true, runs_scripts: true, is_linux: true,
    }
    /// An ESP32-C6.
    Esp32c6 {
        name: "esp32c6", pins: &[0..=23], usb_pins: &[12, 13],
        is_native: true, runs_scripts: true, is_linux: false,
    }
    /// An ESP32-C3. It lacks the atomics that Rhai needs.
    Esp32c3 {
        name: "esp32c3", pins: &[0..=10, 18..=21], usb_pins: &[18, 19],
        is_native: true, runs_scripts: false, is_linux: false,
    }
    /// A board with the MPOS firmware, which runs Python templates.
    Mpos {
        name: "mpos", pins: &[], usb_pins: &[],
        is_native: false, runs_scripts: false, is_linux: false,
    }
}

/// Gives a constant slice of the platforms for which a fact is true.
macro_rules! platforms_where {
    ($fact:ident) => {{
        const FOUND: &([Platform; TABLE.len()], usize) = &{
            let mut found = Platform::ALL;
            let mut count = 0;
            let mut row = 0;
            while row < TABLE.len() {
                if TABLE[row].$fact {
                    found[count] = Platform::ALL[row];
                    count += 1;
                }
                row += 1;
            }
            (found, count)
        };
        FOUND.0.split_at(FOUND.1).0
    }};
}

impl Platform {
    /// The platforms that run Sitewright's own runtime.
    pub const NATIVE: &[Self] = platforms_where!(is_native);
    /// The platforms that run Rhai scripts.
    pub const SCRIPTED: &[Self] = platforms_where!(runs_scripts);
    /// The platforms that have a Linux kernel.
    pub const LINUX: &[Self] = platforms_where!(is_linux);

    const fn facts(self) -> &'static Facts {
        &TABLE[self as usize]
    }

    /// The platform's name in manifests and reports.
    pub fn name(self) -> &'static str {
        self.facts().name
    }

    pub fn from_name(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|platform| platform.name() == name)
    }

    /// The GPIO numbers that apps may use. Those wired to an ESP32's flash chip are left out.
    pub const fn pins(self) -> &'static [RangeInclusive<i32>] {
        self.facts().pins
    }

    /// The pins of the chip's own USB port, D− and then D+. They belong to USB from a reset until the
    /// firmware takes them, and can be high meanwhile: D+ is pulled up.
    pub const fn usb_pins(self) -> &'static [i32] {
        self.facts().usb_pins
    }
}

#[cfg(test)]
mod tests {
    use super::Platform::{self, *};

    #[test]
    fn each_list_has_the_platforms_with_its_fact_in_the_order_of_the_table() {
        assert_eq!(Platform::LINUX, [Linux, Pi]);
        assert!(Platform::NATIVE.starts_with(&[Linux, Pi]) && !Platform::NATIVE.contains(&Mpos));
        assert!(Platform::SCRIPTED.contains(&Esp32c6) && !Platform::SCRIPTED.contains(&Esp32c3));
    }

    #[test]
    fn no_two_platforms_share_a_name() {
        for platform in Platform::ALL {
            assert_eq!(Platform::from_name(platform.name()), Some(platform));
        }
    }
}
