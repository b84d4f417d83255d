//! The classes of entities. They follow from the unit, since Home Assistant hides an entity whose unit does not fit its
//! class.

/// The device class that fits a unit, if there is one. `port` tells a humidity from any other percentage.
pub fn device_class(unit: &str, port: &str) -> Option<&'static str> {
    Some(match unit {
        "°C" | "°F" => "temperature",
        "%" if port.contains("humidity") => "humidity",
        "Pa" | "hPa" | "kPa" | "bar" | "mbar" | "psi" => "pressure",
        "lx" => "illuminance",
        "W" | "kW" => "power",
        "Wh" | "kWh" | "MWh" => "energy",
        "V" | "mV" => "voltage",
        "A" | "mA" => "current",
        "Hz" | "kHz" => "frequency",
        "m" | "cm" | "mm" => "distance",
        "s" | "min" | "h" => "duration",
        "L/min" | "m³/h" => "volume_flow_rate",
        _ => return None,
    })
}

/// The state class of a numeric sensor: a growing total for energy, and otherwise a measurement.
pub fn state_class(device_class: Option<&str>) -> &'static str {
    if device_class == Some("energy") { "total_increasing" } else { "measurement" }
}
