//! Sensors that the kernel drives: 1-Wire thermometers, and the IIO's DHT and converters.

use std::path::{Path, PathBuf};
use std::time::Duration;

use sitewright_blocks::Settings;
use sitewright_blocks::builtin::{adc, dht, ds18b20, shared};
use sitewright_drivers::{
    BoardDriver, Opened, Pin, Rom, Scratchpads, Sensor, Step, adc, decode_dht22, periodic, pin_of,
    rom_of,
};

/// `buses` is /sys/bus. Devices are looked for at each reading, so one can be plugged in later.
pub fn open(buses: PathBuf, settings: Settings<'_>) -> Opened {
    let iio = buses.join("iio/devices");
    let pin = pin_of(settings, shared::PIN.name);
    Ok(match BoardDriver::of(settings.block) {
        Some(BoardDriver::Ds18b20) => periodic(
            settings,
            Thermometer {
                devices: buses.join("w1/devices"),
                rom: rom_of(settings),
                scratchpads: Scratchpads::new(settings),
            },
        ),
        Some(BoardDriver::Dht) => periodic(settings, Dht { iio, pin }),
        Some(BoardDriver::Adc) => {
            let channel = format!("in_voltage{pin}_raw");
            let full_scale = (1 << settings.int(adc::param::BITS)) - 1;
            adc(settings, move || {
                let file =
                    entries(&iio).map(|device| device.join(&channel)).find(|file| file.exists());
                Ok((
                    number(&file.ok_or_else(|| format!("no IIO device has the channel {pin}"))?)?,
                    full_scale,
                ))
            })
        }
        _ => return Err(format!("a Linux node has no driver for this `{}`", settings.block.name)),
    })
}

fn entries(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    let mut paths: Vec<_> = std::fs::read_dir(folder)
        .into_iter()
        .flatten()
        .flatten()
        .map(|entry| entry.path())
        .collect();
    paths.sort();
    paths.into_iter()
}

fn text(file: &Path) -> Result<String, String> {
    std::fs::read_to_string(file)
        .map_err(|error| format!("cannot read {}: {error}", file.display()))
}

fn number(file: &Path) -> Result<i32, String> {
    text(file)?.trim().parse().map_err(|_| format!("{} holds no number", file.display()))
}

struct Thermometer {
    devices: PathBuf,
    rom: Option<Rom>,
    scratchpads: Scratchpads,
}

impl Thermometer {
    /// The kernel does not tell which pin a thermometer is on.
    fn find(&self) -> Result<PathBuf, String> {
        if let Some(rom @ [family, ..]) = self.rom {
            return Ok(self
                .devices
                .join(format!("{family:02x}-{:012x}", u64::from_le_bytes(rom) << 8 >> 16)));
        }
        let of_families = |families: &[&str]| -> Vec<_> {
            let is_member = |path: &PathBuf| {
                let name = path.file_name().and_then(|name| name.to_str()?.split_once('-'));
                name.is_some_and(|(family, _)| families.contains(&family))
            };
            entries(&self.devices).filter(is_member).collect()
        };
        // The only DS18B20 is the one that is meant, whatever relatives share its bus.
        let found = Some(of_families(&["28"]))
            .filter(|found| found.len() == 1)
            .unwrap_or_else(|| of_families(&["10", "22", "28"]));
        let address = |device: &PathBuf| {
            Some(format!(
                "{:016x}",
                u64::from_be_bytes(std::fs::read(device.join("id")).ok()?.try_into().ok()?)
            ))
        };
        match &found[..] {
            [only] => Ok(only.clone()),
            [] => {
                Err("the kernel sees no thermometer; is `dtoverlay=w1-gpio` in config.txt?".into())
            }
            several => Err(format!(
                "give `address`: one of {}",
                several.iter().filter_map(address).collect::<Vec<_>>().join(", ")
            )),
        }
    }

    fn read_scratchpad(&self) -> Result<[u8; 9], String> {
        let answer = text(&self.find()?.join("w1_slave"))?;
        let bytes: Vec<u8> =
            answer.split_whitespace().map_while(|byte| u8::from_str_radix(byte, 16).ok()).collect();
        bytes.try_into().map_err(|_| "the thermometer does not answer".into())
    }
}

impl Sensor for Thermometer {
    fn step(&mut self) -> Result<Step, String> {
        let temperature = self.scratchpads.decode(self.read_scratchpad())?;
        Ok(Step::done(&[(ds18b20::output::TEMP, temperature)]))
    }
}

/// The word that a DHT22 sent. The kernel takes each for a sign and a magnitude, which makes
/// −3276.7 °C of −0.1 °C in two's complement. It gives a DHT11's values in the same unit.
fn dht_word(file: &Path) -> Result<u16, String> {
    let thousandths = number(file)?;
    let magnitude = i16::try_from(thousandths.unsigned_abs() / 100)
        .map_err(|_| format!("{} holds {thousandths}, which no DHT sends", file.display()))?;
    Ok(magnitude.cast_unsigned() | u16::from(thousandths < 0) << 15)
}

struct Dht {
    iio: PathBuf,
    pin: Pin,
}

impl Sensor for Dht {
    const RETRY_AFTER: Duration = Duration::from_secs(2);

    fn step(&mut self) -> Result<Step, String> {
        // One driver serves all models. Older kernels call its device `dht11@4`, and newer ones `4.dht11`.
        let names = [format!("dht11@{:x}", self.pin), format!("{:x}.dht11", self.pin)];
        let device = entries(&self.iio).find(|device| {
            text(&device.join("name")).is_ok_and(|name| names.contains(&name.trim().into()))
        });
        let device = device.ok_or_else(|| {
            format!(
                "the kernel has no DHT; is `dtoverlay=dht11,gpiopin={}` in config.txt?",
                self.pin
            )
        })?;
        let temperature = dht_word(&device.join("in_temp_input"))?;
        let humidity = dht_word(&device.join("in_humidityrelative_input"))?;
        let [temperature, humidity] = decode_dht22(temperature, humidity)?;
        Ok(Step::done(&[(dht::output::TEMP, temperature), (dht::output::HUMIDITY, humidity)]))
    }
}

#[cfg(test)]
mod tests {
    use sitewright_drivers::Findings;
    use sitewright_protocol::Instant;

    use super::*;

    const FILES: [(&str, &[u8]); 7] = [
        (
            "w1/devices/28-0316801e64ff/w1_slave",
            b"72 01 4b 46 7f ff 0e 10 57 : crc=57 YES\n72 01 4b 46 7f ff 0e 10 57 t=23125\n",
        ),
        ("w1/devices/28-0316801e64ff/id", b"\x28\xff\x64\x1e\x80\x16\x03\x4a"),
        ("w1/devices/28-000000000001/w1_slave", b"50 05 4b 46 7f ff 0c 10 1c : crc=1c YES\n"),
        ("iio/devices/iio:device0/name", b"dht11@11\n"),
        ("iio/devices/iio:device0/in_temp_input", b"-3500\n"),
        ("iio/devices/iio:device0/in_humidityrelative_input", b"45200\n"),
        ("iio/devices/iio:device1/in_voltage2_raw", b"341\n"),
    ];

    fn read(block: &str, with: &str) -> Result<Vec<f64>, String> {
        read_from(&FILES, block, with)
    }

    /// The first readings, or else the fault.
    fn read_from(files: &[(&str, &[u8])], block: &str, with: &str) -> Result<Vec<f64>, String> {
        let buses = tempfile::tempdir().unwrap();
        for (path, content) in
            files.iter().map(|(path, content)| (buses.path().join(path), content))
        {
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, content).unwrap();
        }
        let with = serde_json::from_str(with).unwrap();
        let mut driver =
            open(buses.path().into(), sitewright_blocks::find(block).unwrap().settings(&with))
                .unwrap();
        let (mut now, mut findings) = (Instant::ORIGIN, Findings::default());
        while findings.readings.is_empty() {
            findings = Findings::default();
            now = driver.poll(now, &mut findings).unwrap();
        }
        findings
            .fault
            .map_or(Ok(findings.readings.iter().map(|(_, value)| value.to_real()).collect()), Err)
    }

    #[test]
    fn the_kernels_files_become_readings_or_a_fault_that_says_what_to_do() {
        assert_eq!(read("ds18b20", r#"{"address": "28ff641e8016034a"}"#), Ok(vec![23.125]));
        assert!(
            read("ds18b20", r#"{"address": "2801000000000029"}"#).unwrap_err().contains("85 °C")
        );
        assert!(read("ds18b20", "{}").unwrap_err().contains("28ff641e8016034a"));
        assert_eq!(read("dht", r#"{"pin": 17}"#), Ok(vec![-3.5, 45.2]));
        assert!(read("dht", r#"{"pin": 4}"#).unwrap_err().contains("gpiopin=4"));
        assert_eq!(read("adc", r#"{"pin": 2, "bits": 10, "range": 3.0}"#), Ok(vec![1.0]));
    }

    #[test]
    fn a_thermometer_of_each_family_is_found_and_read() {
        for (family, scratchpad, expected) in [
            ("28", "50 05 4b 46 7f ff 10 10 bd", Ok(85.0)),
            ("28", "ff 07 4b 46 7f ff 01 10 2f", Err("failed conversion")),
            ("22", "5e ff 4b 46 7f ff 02 10 b6", Ok(-10.125)),
            ("10", "32 00 4b 46 ff ff 0b 10 05", Ok(25.0625)),
            ("10", "aa 00 4b 46 ff ff 0c 10 87", Err("power-on")),
        ] {
            let path = format!("w1/devices/{family}-000000000001/w1_slave");
            let answer = format!("{scratchpad} : crc=00 YES\n");
            let found = read_from(&[(&path, answer.as_bytes())], "ds18b20", "{}");
            match expected {
                Ok(degrees) => assert_eq!(found, Ok(vec![degrees])),
                Err(cause) => assert!(found.unwrap_err().contains(cause), "{scratchpad}"),
            }
        }
    }

    #[test]
    fn frost_that_the_kernel_misreads_is_put_right_and_the_impossible_is_refused() {
        let read = |temperature: &str, humidity: &str| {
            let files = [
                ("iio/devices/iio:device0/name", "dht11@4"),
                ("iio/devices/iio:device0/in_temp_input", temperature),
                ("iio/devices/iio:device0/in_humidityrelative_input", humidity),
            ];
            read_from(&files.map(|(path, text)| (path, text.as_bytes())), "dht", r#"{"pin": 4}"#)
        };
        for (thousandths, degrees) in [("-3276700", -0.1), ("-3266700", -10.1), ("-10100", -10.1)] {
            assert_eq!(read(thousandths, "50000"), Ok(vec![degrees, 50.0]));
        }
        assert!(read("80100", "50000").unwrap_err().contains("-40 to 80 °C"));
        assert!(read("20000", "102300").unwrap_err().contains("102.3 %"));
        assert!(read("-2147483648", "50000").unwrap_err().contains("no DHT sends"));
    }
}
