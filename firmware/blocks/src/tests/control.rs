use super::{check, refuses};

#[test]
fn comparator_holds_inside_its_band_also_through_a_reboot() {
    let steps = [
        "input=20.5 -> output=false",
        "input=20.49 -> output=true",
        "input=21.49 -> output=true",
        "reboot settling=true -> output=false",
        "settling=false input=21.2 -> output=true",
        "input=21.5 -> output=false",
    ];
    check("comparator", "setpoint=21 hysteresis=1", &steps);
    check("comparator", "setpoint=21", &["input=20.9 -> output=true", "input=21 -> output=false"]);
}

#[test]
fn a_dead_thermometer_never_calls_for_heat_or_cooling() {
    check(
        "comparator",
        "setpoint=21 hysteresis=1",
        &["input=5 -> output=true", "input=NaN -> output=false", "input=21 -> output=false"],
    );
    check(
        "comparator",
        "inverted=true",
        &["input=30 -> output=false", "setpoint=21 -> output=true", "input=NaN -> output=false"],
    );
}

#[test]
fn setpoint_steps_within_limits_and_survives_a_reboot() {
    let steps = [
        "-> output=21",
        "plus -> output=21.1",
        "plus -> output=21.2",
        "plus plus -> output=21.3",
        "reboot -> output=21.3",
        "set=-40 -> output=5",
        "set=NaN -> output=5",
        "set=20 minus -> output=19.9",
    ];
    check("setpoint", "initial=21 step=0.1 min=5 max=21.3", &steps);
    refuses("setpoint", "min=2 max=1", "`max` is below `min`");
}

#[test]
fn an_unchanged_set_input_does_not_undo_the_buttons_after_a_reboot() {
    check(
        "setpoint",
        "",
        &[
            "set=18 -> output=18",
            "plus -> output=18.5",
            "reboot ->",
            "set=18 -> output=18.5",
            "reboot set=16 -> output=16",
        ],
    );
}

#[test]
fn pid_has_three_terms_and_gives_min_on_nan() {
    let steps = [
        "-> output=5",
        "input=18 -> output=20",
        "wait=1 -> output=22",
        "input=19 -> output=22",
        "wait=1 -> output=9",
        "input=NaN -> output=5",
        "input=18 -> output=20",
    ];
    check("pid", "setpoint=20 kp=10 ki=1 kd=4 min=5", &steps);
}

#[test]
fn pid_does_not_wind_up() {
    check(
        "pid",
        "setpoint=20 kp=1 ki=1",
        &["input=10 ->", "wait=3600 -> output=100", "input=21 ->", "wait=1 -> output=88"],
    );
    check(
        "pid",
        "setpoint=20 kp=1 ki=1",
        &["input=30 ->", "wait=3600 -> output=0", "input=19 ->", "wait=1 -> output=2"],
    );
    check(
        "pid",
        "setpoint=0 kp=1e308 kd=1e308",
        &["input=-1e300 -> output=100", "input=Inf -> output=0"],
    );
}

#[test]
fn heating_curve() {
    let steps =
        ["-> flow=NaN", "outside=0 -> flow=52", "outside=-30 -> flow=60", "outside=25 -> flow=25"];
    check("heating_curve", "room_setpoint=20 slope=1.5 offset=2 min=25 max=60", &steps);
}
