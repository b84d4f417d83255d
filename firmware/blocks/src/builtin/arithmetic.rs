use sitewright_protocol::Value;

use super::kit::block;
use crate::{Category, Descriptor, Fallback, ParamSpec, ParamType, PortSpec, Reliance};

/// Declares a block whose output `out`, of the given type, is an expression of its real inputs.
macro_rules! function {
    ($name:literal, $help:literal, |$($port:literal => $input:ident),+| -> $ty:ident $out:block) => {
        Descriptor {
            inputs: &[$(PortSpec::real($port)),+],
            outputs: &[PortSpec::$ty("out")],
            ..Descriptor::new($name, Category::Arithmetic, $help, |_| {
                block(|cx| {
                    let [$($input),+] = core::array::from_fn(|index| cx.real(index));
                    cx.set(0, $out);
                })
            })
        }
    };
    ($name:literal, $help:literal, |$x:ident| -> $ty:ident $out:block) => {
        function!($name, $help, |"in" => $x| -> $ty $out)
    };
    ($name:literal, $help:literal, |$a:ident, $b:ident| -> $ty:ident $out:block) => {
        function!($name, $help, |"a" => $a, "b" => $b| -> $ty $out)
    };
}

pub static ADD: Descriptor = function!("add", "`a` plus `b`.", |a, b| -> real { a + b });
pub static SUB: Descriptor = function!("sub", "`a` minus `b`.", |a, b| -> real { a - b });
pub static MUL: Descriptor = function!("mul", "`a` times `b`.", |a, b| -> real { a * b });
pub static DIV: Descriptor =
    function!("div", "`a` divided by `b`; by zero, infinity or NaN.", |a, b| -> real { a / b });
// `f64::min` would hide a dead sensor behind the other one.
pub static MIN: Descriptor =
    function!("min", "The smaller of `a` and `b`; NaN if either is.", |a, b| -> real {
        if a < b || a.is_nan() { a } else { b }
    });
pub static MAX: Descriptor =
    function!("max", "The larger of `a` and `b`; NaN if either is.", |a, b| -> real {
        if a > b || a.is_nan() { a } else { b }
    });

pub static EQ: Descriptor =
    function!("eq", "True while `a` equals `b`.", |a, b| -> bool { a == b });
pub static NE: Descriptor =
    function!("ne", "True while `a` differs from `b`, or either is NaN.", |a, b| -> bool {
        a != b
    });
pub static GT: Descriptor =
    function!("gt", "True while `a` is greater than `b`.", |a, b| -> bool { a > b });
pub static GE: Descriptor =
    function!("ge", "True while `a` is at least `b`.", |a, b| -> bool { a >= b });
pub static LT: Descriptor =
    function!("lt", "True while `a` is less than `b`.", |a, b| -> bool { a < b });
pub static LE: Descriptor =
    function!("le", "True while `a` is at most `b`.", |a, b| -> bool { a <= b });

pub static IS_NAN: Descriptor = Descriptor {
    inputs: &[PortSpec::real("in")],
    outputs: &[PortSpec::bool("out")],
    ..Descriptor::new(
        "is_nan",
        Category::Arithmetic,
        "True while its input is NaN, as from a dead sensor.",
        |_| {
            block(|cx| {
                cx.rely(Reliance::AllowsMissing);
                cx.set(0, cx.real(0).is_nan());
            })
        },
    )
};
pub static IS_INF: Descriptor =
    function!("is_inf", "True while its input is infinite.", |x| -> bool { x.is_infinite() });

pub static SCALE: Descriptor = Descriptor {
    inputs: &[PortSpec::real("in")],
    outputs: &[PortSpec::real("out")],
    params: &[
        ParamSpec::number("gain", 1.0, "The factor."),
        ParamSpec::number("offset", 0.0, "Added afterwards."),
    ],
    ..Descriptor::new(
        "scale",
        Category::Arithmetic,
        "Its input times `gain`, plus `offset`.",
        |settings| {
            let (gain, offset) = (settings.real("gain"), settings.real("offset"));
            block(move |cx| cx.set(0, cx.real(0) * gain + offset))
        },
    )
};

pub static CONSTANT: Descriptor = Descriptor {
    outputs: &[PortSpec::typed_by("out", "value")],
    params: &[ParamSpec::new(
        "value",
        ParamType::Any,
        Fallback::Required,
        "It may be `.nan` or `.inf`.",
    )],
    ..Descriptor::new("constant", Category::Arithmetic, "A fixed value.", |settings| {
        let value = settings.get("value").unwrap_or(Value::NAN);
        block(move |cx| cx.set(0, value.clone()))
    })
};
