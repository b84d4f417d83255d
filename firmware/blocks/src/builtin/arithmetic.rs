use super::block;
use crate::{Category, Descriptor, PortSpec};

/// Declares a block whose output, of the given type, is an expression of the inputs `a` and `b`.
macro_rules! binary {
    ($name:literal, $help:literal, |$a:ident, $b:ident| -> $ty:ident { $out:expr }) => {
        Descriptor {
            inputs: &[PortSpec::real("a"), PortSpec::real("b")],
            outputs: &[PortSpec::$ty("out")],
            ..Descriptor::new($name, Category::Arithmetic, $help, |_| {
                block(|cx| {
                    let ($a, $b) = (cx.real(0), cx.real(1));
                    cx.set(0, $out);
                })
            })
        }
    };
}

pub static ADD: Descriptor = binary!("add", "The sum of `a` and `b`.", |a, b| -> real { a + b });
pub static GT: Descriptor =
    binary!("gt", "True while `a` is greater than `b`.", |a, b| -> bool { a > b });
pub static LT: Descriptor =
    binary!("lt", "True while `a` is less than `b`.", |a, b| -> bool { a < b });
