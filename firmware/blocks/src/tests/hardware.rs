//! Blocks at the edge of a node, in their simulated form.

use super::{check, refuses};

#[test]
fn relay_keeps_its_boot_level_while_inputs_settle() {
    check(
        "relay",
        "pin=1",
        &[
            "state=true -> drive=true",
            "reboot settling=true -> drive=true",
            "settling=false -> output=false",
        ],
    );
    check("relay", "pin=1 on_boot=off", &["state=true ->", "reboot settling=true -> output=false"]);
    check("relay", "pin=1 on_boot=on", &["settling=true -> output=true"]);
}

#[test]
fn relay_takes_its_failsafe_level_in_silence_and_leaves_it_after_the_values_are_in() {
    let steps = [
        "heard state=true -> output=true",
        "wait=59.999 -> output=true fault=",
        "wait=0.001 -> output=false fault=silent_for_1m",
        "heard -> output=false fault=",
        "wait=1 -> output=true",
    ];
    check("relay", "pin=1 failsafe_after=60", &steps);
    check("relay", "pin=1", &["heard state=true ->", "wait=9999 -> output=true"]);
    refuses("relay", "pin=1 failsafe=true", "never be taken");
}

#[test]
fn sensors_are_false_or_nan_until_they_are_read() {
    check("digital_in", "pin=1", &["-> out=false", "out=1 -> out=true"]);
    check("button", "pin=1 pull=none", &["-> pressed=0"]);
    check("encoder", "pin_a=1 pin_b=2", &["-> up=0 down=0"]);
    check("adc", "pin=1 range=10 deadband=1", &["-> out=NaN", "out=4.5 -> out=4.5"]);
    check("ds18b20", "pin=1", &["-> temp=NaN", "temp=-5 -> temp=-5"]);
    check("dht", "pin=1 model=dht11", &["temp=20 -> temp=20 humidity=NaN"]);
    check("bmp180", "sda=1 scl=2", &["pressure=990 -> temp=NaN pressure=990 altitude=NaN"]);
    check("bh1750", "sda=1 scl=2 address=92", &["lux=300 -> lux=300"]);
    check("ping", "host=router.lan", &["-> reachable=false"]);
    check("mqtt_in", "topic=a/b", &["-> out=NaN", "out=hi -> out=hi"]);
    check(
        "modbus_read",
        "host=meter address=0 fields=name:volts,type:f32;name:amps",
        &["volts=230 -> volts=230 amps=NaN"],
    );
}

#[test]
fn actuators_pass_their_inputs_to_the_hardware() {
    check(
        "display",
        "sda=1 scl=2 line1=Hall",
        &["line2=21.5 line4=true -> drive=Hall,21.5,NaN,true"],
    );
    check("modbus_write", "port=/dev/x address=0 fields=name:a;name:b b=2", &["a=1 -> drive=1,2"]);
    check("mqtt_out", "topic=a", &["in=1 -> changes=0"]);
    let steps = [
        "settling=true -> drive=",
        "settling=false ch_enable=1 flow_setpoint=55 -> drive=true,false,55,NaN,NaN",
        "flame=1 exhaust=80 -> flame=true exhaust=80",
    ];
    check("opentherm", "port=/dev/x raw=name:exhaust,id:33", &steps);
}

#[test]
fn wiring_that_cannot_work_is_refused() {
    refuses("display", "model=pcd8544 sda=1 scl=2", "has no pin `sda`");
    refuses("ds18b20", "pin=1 address=28ff", "not a ROM code");
    refuses("bh1750", "sda=1 scl=2 address=40", "no such address");
    refuses("ping", "host=-f", "a host name");
    refuses("mqtt_out", "topic=a/#", "not a plain topic");
    refuses("modbus_read", "address=0 fields=name:a", "either `port` or `host`");
    refuses("modbus_read", "host=h address=0 fields=name:a;name:a", "cannot be a port's name");
    refuses("modbus_read", "host=h address=0 function=1 fields=name:a", "does not suit");
    refuses("modbus_write", "host=h address=0 fields=name:unit", "cannot be a port's name");
    refuses("opentherm", "via=pins rx=1", "`tx` does not agree");
}
