//! Four lines of text on an SSD1306 or a PCD8544. Both take the picture in stripes of eight rows.

use alloc::boxed::Box;
use alloc::format;
use alloc::string::{String, ToString};
use alloc::vec;
use alloc::vec::Vec;
use core::convert::Infallible;
use core::time::Duration;

use embedded_graphics::mono_font::iso_8859_1::{FONT_5X8, FONT_7X14};
use embedded_graphics::mono_font::{MonoFont, MonoTextStyle};
use embedded_graphics::pixelcolor::BinaryColor;
use embedded_graphics::prelude::*;
use embedded_graphics::text::{Baseline, Text};
use embedded_hal::digital::OutputPin;
use embedded_hal::i2c::I2c;
use embedded_hal::spi::SpiDevice;
use sitewright_blocks::Settings;
use sitewright_blocks::builtin::display::param;
use sitewright_protocol::{Instant, Name, Value};

use crate::board::bus_fault;
use crate::{Board, Driver, Findings, Opened, pin_of};

/// How often a panel is set up again, because it cannot report that it lost its power.
const REFRESH: Duration = Duration::from_secs(60);
const RETRY: Duration = Duration::from_secs(5);

trait Panel: Send + 'static {
    const SIZE: Size;
    const FONT: MonoFont<'static>;

    fn set_up(&mut self) -> Result<(), String>;
    fn show(&mut self, stripe: u8, columns: &[u8]) -> Result<(), String>;
}

struct Ssd1306<I> {
    bus: I,
    address: u8,
}

impl<I: I2c + Send + 'static> Panel for Ssd1306<I> {
    const SIZE: Size = Size::new(128, 64);
    const FONT: MonoFont<'static> = FONT_7X14;

    fn set_up(&mut self) -> Result<(), String> {
        // Commands follow: 64 rows, page addressing, not mirrored, alternating rows, charge pump on, panel on.
        let commands = [0x00, 0xa8, 0x3f, 0x20, 0x02, 0xa1, 0xc8, 0xda, 0x12, 0x8d, 0x14, 0xaf];
        self.bus.write(self.address, &commands).map_err(bus_fault)
    }

    fn show(&mut self, stripe: u8, columns: &[u8]) -> Result<(), String> {
        self.bus.write(self.address, &[0x00, 0xb0 | stripe, 0x00, 0x10]).map_err(bus_fault)?;
        self.bus.write(self.address, &[&[0x40], columns].concat()).map_err(bus_fault)
    }
}

struct Pcd8544<S, O> {
    bus: S,
    data_or_command: O,
    reset: O,
}

impl<S: SpiDevice, O: OutputPin> Pcd8544<S, O> {
    fn send(&mut self, is_data: bool, bytes: &[u8]) -> Result<(), String> {
        self.data_or_command.set_state(is_data.into()).map_err(|error| format!("{error:?}"))?;
        self.bus.write(bytes).map_err(|error| format!("SPI failed: {error:?}"))
    }
}

impl<S: SpiDevice + Send + 'static, O: OutputPin + Send + 'static> Panel for Pcd8544<S, O> {
    const SIZE: Size = Size::new(84, 48);
    const FONT: MonoFont<'static> = FONT_5X8;

    fn set_up(&mut self) -> Result<(), String> {
        self.reset.set_high().map_err(|error| format!("{error:?}"))?;
        // The extended set for contrast, temperature curve and bias; then the basic one, and normal video.
        self.send(false, &[0x21, 0xbf, 0x04, 0x14, 0x20, 0x0c])
    }

    fn show(&mut self, stripe: u8, columns: &[u8]) -> Result<(), String> {
        self.send(false, &[0x40 | stripe, 0x80])?;
        self.send(true, columns)
    }
}

pub fn open(board: &mut impl Board, settings: Settings<'_>) -> Opened {
    let pin = |param| pin_of(settings, param);
    if settings.text(param::MODEL) == "pcd8544" {
        let data_or_command = board.output(pin(param::DC), false)?;
        let reset = board.output(pin(param::RST), false)?;
        return Ok(Display::open(
            settings,
            Pcd8544 {
                bus: board.spi(pin(param::CLK), pin(param::DIN), pin(param::CS))?,
                data_or_command,
                reset,
            },
        ));
    }
    Ok(Display::open(
        settings,
        Ssd1306 {
            bus: board.i2c(pin(param::SDA), pin(param::SCL))?,
            address: settings.int(param::ADDRESS) as u8,
        },
    ))
}

/// A byte for each column of each stripe, with the top row in its lowest bit.
struct Picture(Size, Vec<u8>);

impl OriginDimensions for Picture {
    fn size(&self) -> Size {
        self.0
    }
}

impl DrawTarget for Picture {
    type Color = BinaryColor;
    type Error = Infallible;

    fn draw_iter<I: IntoIterator<Item = Pixel<BinaryColor>>>(
        &mut self,
        pixels: I,
    ) -> Result<(), Infallible> {
        let area = self.bounding_box();
        for Pixel(Point { x, y }, _) in
            pixels.into_iter().filter(|Pixel(point, color)| color.is_on() && area.contains(*point))
        {
            self.1[y as usize / 8 * self.0.width as usize + x as usize] |= 1 << (y % 8);
        }
        Ok(())
    }
}

/// Lays out a label on the left and a value on the right. The label is cut if both do not fit.
pub(crate) fn line_of_text(label: &str, value: &Value, width: usize) -> String {
    let value = match value {
        Value::Bool(level) => if *level { "on" } else { "off" }.into(),
        Value::Real(number) if number.is_nan() => if label.is_empty() { "" } else { "--" }.into(),
        Value::Real(number) => (libm::round(number * 100.0) / 100.0).to_string(),
        other => other.to_string().replace(char::is_control, " "),
    };
    let room = if label.is_empty() { 0 } else { width.saturating_sub(value.chars().count()) };
    let kept = room.saturating_sub(1);
    format!("{label:room$.kept$}{value}").chars().take(width).collect()
}

struct Display<P> {
    panel: P,
    labels: Vec<Name>,
    picture: Vec<u8>,
    /// A bit for each stripe that the panel does not show yet.
    stale: u8,
    set_up_due: Instant,
    is_down: bool,
}

impl<P: Panel> Display<P> {
    const WIDTH: usize = P::SIZE.width as usize;
    const ALL_STRIPES: u8 = u8::MAX >> (8 - P::SIZE.height / 8);

    fn open(settings: Settings<'_>, panel: P) -> Box<dyn Driver> {
        let picture = vec![0; Self::WIDTH * P::SIZE.height as usize / 8];
        Box::new(Self {
            panel,
            labels: settings.texts(param::LABELS).collect(),
            picture,
            stale: 0,
            set_up_due: Instant::ORIGIN,
            is_down: true,
        })
    }

    fn transact(&mut self, now: Instant) -> Result<(), String> {
        if self.set_up_due <= now {
            self.set_up_due = now + REFRESH;
            self.stale = Self::ALL_STRIPES;
            return self.panel.set_up();
        }
        let stripe = self.stale.trailing_zeros() as usize;
        self.stale &= self.stale - 1;
        self.panel.show(stripe as u8, &self.picture[stripe * Self::WIDTH..][..Self::WIDTH])
    }
}

impl<P: Panel> Driver for Display<P> {
    fn write(&mut self, levels: &[Value]) {
        let font = P::FONT;
        let mut picture = Picture(P::SIZE, vec![0; self.picture.len()]);
        for (index, value) in levels.iter().enumerate() {
            let label = self.labels.get(index).map_or("", Name::as_str);
            let text = line_of_text(label, value, Self::WIDTH / font.character_size.width as usize);
            let corner = Point::new(0, index as i32 * P::SIZE.height as i32 / 4 + 1);
            _ = Text::with_baseline(
                &text,
                corner,
                MonoTextStyle::new(&font, BinaryColor::On),
                Baseline::Top,
            )
            .draw(&mut picture);
        }
        for (stripe, (new, old)) in
            picture.1.chunks(Self::WIDTH).zip(self.picture.chunks(Self::WIDTH)).enumerate()
        {
            self.stale |= u8::from(new != old) << stripe;
        }
        self.picture = picture.1;
    }

    fn poll(&mut self, now: Instant, findings: &mut Findings) -> Option<Instant> {
        let has_work = |it: &Self| it.set_up_due <= now || it.stale != 0 && !it.is_down;
        if has_work(self) && findings.take_turn() {
            findings.fault = self.transact(now).err();
            self.is_down = findings.fault.is_some();
            if self.is_down {
                self.set_up_due = now + RETRY;
            }
        }
        Some(if has_work(self) { now } else { self.set_up_due })
    }
}
