//! The macros that declare blocks.

/// Declares a module for each block, and lists their descriptors in `BLOCKS`.
macro_rules! blocks {
    ($($block:ident,)+) => {
        $(pub mod $block;)+

        /// The blocks that manifests can name, by category.
        pub static BLOCKS: &[&Descriptor] = &[$(&$block::DESCRIPTOR),+];
    };
}

/// Declares a block's `NAME` and `DESCRIPTOR`, and the modules `input`, `output` and `param`.
///
/// The fields come in the order below. `name`, `category`, `help` and `build` are required.
macro_rules! descriptor {
    (
        name: $name:literal,
        category: $category:ident,
        help: $help:literal,
        $(inputs: $inputs:tt,)?
        $(outputs: $outputs:tt,)?
        $(params: $params:tt,)?
        $(platforms: $platforms:expr,)?
        $(check: $check:expr,)?
        $(pins: $pins:expr,)?
        build: $build:expr,
    ) => {
        /// The block's name in manifests and configurations.
        pub const NAME: &str = $name;

        #[doc = $help]
        pub static DESCRIPTOR: $crate::Descriptor = $crate::Descriptor {
            $(inputs: listed!(input $inputs),)?
            $(outputs: listed!(output $outputs),)?
            $(params: listed!(param $params),)?
            $(platforms: $platforms,)?
            $(check: $check,)?
            $(pins: $pins,)?
            ..$crate::Descriptor::new(NAME, $crate::Category::$category, $help, $build)
        };

        $(ports! {
            /// The block's inputs.
            pub mod input: Input $inputs
        })?
        $(ports! {
            /// The block's outputs.
            pub mod output: Output $outputs
        })?
        $(parameters! {
            /// The names of the block's parameters.
            pub mod param $params
        })?
    };
}

/// Gives a module's list. It takes the declarations only so that it can stand in their repetition.
macro_rules! listed {
    ($module:ident $declarations:tt) => {
        $module::ALL
    };
}

/// Declares a module with a handle for each port, and the list of them in `ALL`.
macro_rules! ports {
    ($(#[$doc:meta])* pub mod $module:ident: $handle:ident { $($port:ident = $spec:expr,)+ }) => {
        $(#[$doc])*
        pub mod $module {
            use super::*;

            pub(super) const ALL: &[$crate::PortSpec] = &[$($spec),+];

            #[allow(non_camel_case_types, clippy::upper_case_acronyms)]
            enum Position {
                $($port),+
            }

            $(pub const $port: $crate::$handle = $crate::$handle::of(ALL, Position::$port as usize);)+
        }
    };
}

/// Declares a module with the name of each parameter or table column, and the list of them in `ALL`.
macro_rules! parameters {
    ($(#[$doc:meta])* pub mod $module:ident { $($param:ident = $spec:expr,)+ }) => {
        $(#[$doc])*
        pub mod $module {
            use super::*;

            pub(super) const ALL: &[$crate::ParamSpec] = &[$($spec),+];

            $(pub const $param: &str = $spec.name;)+
        }
    };
}
