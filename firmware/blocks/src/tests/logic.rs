//! Logic, arithmetic, counters and flow.

use super::check;

#[test]
fn gates() {
    check("not", "", &["-> out=true", "in=true -> out=false", "in=NaN -> out=true"]);
    check("and", "", &["in1=true -> out=false", "in2=true -> out=true"]);
    check("and", "inputs=3 in3=true", &["in1=true -> out=false", "in2=Inf -> out=true"]);
    check("or", "inputs=3", &["-> out=false", "in3=true -> out=true", "in3=0.4 -> out=false"]);
    check(
        "xor",
        "inputs=3",
        &["in1=true -> out=true", "in2=true -> out=false", "in3=true -> out=true"],
    );
}

#[test]
fn bistables_differ_when_both_inputs_are_true() {
    let (set, idle, reset, both) = (
        "set=1 reset=0 -> q=true",
        "set=0 -> q=true",
        "set=0 reset=1 -> q=false",
        "set=1 reset=1 ->",
    );
    check("latch", "", &["-> q=false", set, idle, both, "-> q=true", reset, both, "-> q=false"]);
    check("sr", "", &[set, idle, reset, both, "-> q=true"]);
    check("rs", "", &[set, idle, both, "-> q=false", reset]);
}

#[test]
fn triggers_fire_on_edges_and_not_on_a_first_level() {
    check("r_trig", "", &["clk=1 -> q=0", "clk=0 -> q=0", "clk=1 -> q=1", "clk=1 -> q=0"]);
    check("r_trig", "", &["settling=true -> q=0", "settling=false clk=1 -> q=0"]);
    check("f_trig", "", &["-> q=0", "clk=1 -> q=0", "clk=0 -> q=1"]);
    check(
        "toggle",
        "",
        &["-> out=false", "in -> out=true", "in in -> out=true", "in -> out=false"],
    );
}

#[test]
fn arithmetic_follows_ieee() {
    check("constant", "value=NaN", &["-> out=NaN"]);
    check("constant", "value=hello", &["-> out=hello"]);
    check("add", "b=2", &["-> out=NaN", "a=1.5 -> out=3.5", "a=Inf b=-Inf -> out=NaN"]);
    check("sub", "", &["a=1 b=3 -> out=-2", "a=Inf b=Inf -> out=NaN"]);
    check(
        "mul",
        "",
        &["a=1.5 b=4 -> out=6", "a=1e200 b=-1e200 -> out=-Inf", "a=0 b=Inf -> out=NaN"],
    );
    check("div", "", &["a=1 b=4 -> out=0.25", "b=0 -> out=Inf", "a=0 -> out=NaN"]);
    check("min", "", &["a=1 -> out=NaN", "b=2 -> out=1", "b=-Inf -> out=-Inf", "a=NaN -> out=NaN"]);
    check("max", "", &["a=1 -> out=NaN", "b=2 -> out=2", "a=3 -> out=3", "a=NaN -> out=NaN"]);
    check("scale", "gain=1.8 offset=32", &["-> out=NaN", "in=100 -> out=212"]);
    check("is_nan", "", &["-> out=true", "in=Inf -> out=false"]);
    check("is_inf", "", &["-> out=false", "in=-Inf -> out=true", "in=1e308 -> out=false"]);
}

#[test]
fn every_comparison_with_nan_is_false_except_ne() {
    check("eq", "b=2", &["-> out=false", "a=2 -> out=true", "a=NaN b=NaN -> out=false"]);
    check("ne", "b=2", &["-> out=true", "a=2 -> out=false", "a=NaN b=NaN -> out=true"]);
    check("gt", "b=2", &["-> out=false", "a=2 -> out=false", "a=2.1 -> out=true"]);
    check("ge", "b=2", &["-> out=false", "a=2 -> out=true", "a=1.9 -> out=false"]);
    check("lt", "b=2", &["-> out=false", "a=2 -> out=false", "a=-Inf -> out=true"]);
    check("le", "b=2", &["-> out=false", "a=2 -> out=true", "a=2.1 -> out=false"]);
}

#[test]
fn counters_count_edges_and_stop_at_the_32_bit_limits() {
    let steps = [
        "-> cv=0 q=false",
        "cu=1 -> cv=1",
        "cu=1 -> cv=1",
        "cu=0 ->",
        "cu=1 -> cv=2 q=true",
        "cu=0 reset=1 -> cv=0",
        "cu=1 -> cv=0",
        "reset=0 -> cv=0",
    ];
    check("ctu", "pv=2", &steps);
    check("ctd", "pv=1", &["-> q=true", "load=1 -> cv=1 q=false", "load=0 cd=1 -> cv=0 q=true"]);
    check("ctd", "", &["load=1 pv=-Inf ->", "load=0 cd=1 -> cv=-2147483648"]);
    let steps = [
        "-> qd=true qu=false",
        "cu=1 -> cv=1 qd=false",
        "cu=0 ->",
        "cu=1 cd=1 -> cv=1",
        "cu=0 load=1 pv=Inf -> cv=2147483647 qu=true",
        "load=0 cu=1 -> cv=2147483647",
        "load=1 reset=1 -> cv=0",
    ];
    check("ctud", "pv=5", &steps);
    let steps = [
        "-> q=0",
        "d=1.5 c=1 -> q=1.5",
        "d=2 -> q=1.5",
        "c=0 ->",
        "d=NaN c=1 -> q=1.5",
        "c=0 ->",
        "d=Inf c=1 -> q=Inf",
        "reset=1 -> q=0",
    ];
    check("accumulator", "", &steps);
}

#[test]
fn flow_blocks_pass_values_of_any_type() {
    check("register", "", &["d=1 -> q=NaN", "c=1 -> q=1", "d=text -> q=text", "c=0 d=3 -> q=text"]);
    check("mux", "a=1", &["b=true -> out=1", "select=1 -> out=true", "select=NaN -> out=1"]);
    check(
        "sample",
        "",
        &["d=1 -> out=NaN", "c=1 -> out=1", "d=2 -> out=1", "c=0 ->", "c=1 -> out=2"],
    );
    check("gate", "", &["d=1 -> out=NaN", "a=5 b=5 -> out=1", "a=6 d=2 -> out=1"]);
    check("gate", "when=ne", &["d=1 -> out=1", "a=5 b=5 d=2 -> out=1"]);
    check("gate", "when=gt b=5", &["a=5 d=1 -> out=NaN", "a=6 -> out=1"]);
    check("gate", "when=lt b=5", &["a=4 d=1 -> out=1", "a=NaN d=2 -> out=1"]);
}

#[test]
fn retain_ignores_an_input_that_was_never_fed() {
    let steps = [
        "-> out=7",
        "in=3 -> out=3",
        "reboot -> out=3",
        "reboot settling=true in=false -> out=3",
        "settling=false -> out=false",
    ];
    check("retain", "default=7", &steps);
}
