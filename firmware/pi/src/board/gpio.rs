//! The GPIO character device.

use std::path::Path;
use std::sync::Arc;
use std::task::{Context, Poll, Wake, Waker};
use std::time::Duration;

use embedded_hal::digital::{ErrorKind, ErrorType, OutputPin};
use gpiocdev::Request;
use gpiocdev::line::{Bias, EdgeDetection, EdgeKind, Value};
use sitewright_drivers::{Inputs, Pin, Pull};
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;
use tokio::sync::Notify;

const CONSUMER: &str = "sitewright";

fn refusal(chip: &Path, pins: &[Pin], error: impl std::fmt::Display) -> String {
    format!("cannot use the pins {pins:?} of {}: {error}", chip.display())
}

fn value(level: bool) -> Value {
    if level { Value::Active } else { Value::Inactive }
}

pub struct Output(Request);

/// The request carries the level, so the kernel sets it before the pin drives.
pub fn output(chip: &Path, pin: Pin, level: bool) -> Result<Output, String> {
    let request = Request::builder()
        .on_chip(chip)
        .with_consumer(CONSUMER)
        .with_line(pin)
        .as_output(value(level))
        .request();
    request.map(Output).map_err(|error| refusal(chip, &[pin], error))
}

impl ErrorType for Output {
    type Error = ErrorKind;
}

impl OutputPin for Output {
    fn set_low(&mut self) -> Result<(), ErrorKind> {
        self.0.set_lone_value(value(false)).map_err(|_| ErrorKind::Other)
    }

    fn set_high(&mut self) -> Result<(), ErrorKind> {
        self.0.set_lone_value(value(true)).map_err(|_| ErrorKind::Other)
    }
}

struct Alarm(Arc<Notify>);

impl Wake for Alarm {
    fn wake(self: Arc<Self>) {
        self.0.notify_one();
    }
}

struct Edges {
    request: AsyncFd<Request>,
    pins: Vec<Pin>,
    /// `None` until they were first asked for.
    levels: Option<u8>,
    waker: Waker,
}

pub fn inputs(
    chip: &Path,
    pins: &[Pin],
    pull: Pull,
    alarm: Arc<Notify>,
) -> Result<Box<dyn Inputs>, String> {
    let bias = match pull {
        Pull::Up => Bias::PullUp,
        Pull::Down => Bias::PullDown,
        Pull::None => Bias::Disabled,
    };
    let mut request = Request::builder();
    request.on_chip(chip).with_consumer(CONSUMER).with_lines(pins).as_input().with_bias(bias);
    let request = request
        .with_edge_detection(EdgeDetection::BothEdges)
        .request()
        .map_err(|error| refusal(chip, pins, error))?;
    // SAFETY: a request owns its descriptor, and never changes it.
    #[expect(unsafe_code, reason = "tokio has no safe way to wait on a descriptor")]
    let request = unsafe { AsyncFd::register_with_interest(request, Interest::READABLE) }
        .map_err(|error| refusal(chip, pins, error))?;
    Ok(Box::new(Edges {
        request,
        pins: pins.into(),
        levels: None,
        waker: Arc::new(Alarm(alarm)).into(),
    }))
}

impl Edges {
    fn read(&self) -> gpiocdev::Result<u8> {
        let bit = |pin: &Pin| Ok(u8::from(self.request.get_ref().value(*pin)? == Value::Active));
        self.pins.iter().try_rfold(0, |levels, pin| bit(pin).map(|bit| levels << 1 | bit))
    }

    fn next(&self) -> gpiocdev::Result<Option<u8>> {
        let Some(levels) = self.levels else { return self.read().map(Some) };
        while let Poll::Ready(Ok(mut readiness)) =
            self.request.poll_read_ready(&mut Context::from_waker(&self.waker))
        {
            if readiness.get_inner().has_edge_event()? {
                let edge = readiness.get_inner().read_edge_event()?;
                let bit = self
                    .pins
                    .iter()
                    .position(|pin| *pin == edge.offset)
                    .map_or(0, |index| 1 << index);
                return Ok(Some(if edge.kind == EdgeKind::Rising {
                    levels | bit
                } else {
                    levels & !bit
                }));
            }
            readiness.clear_ready();
        }
        // The kernel can misname the last edge of a bounce.
        self.read().map(|now| (now != levels).then_some(now))
    }
}

impl Inputs for Edges {
    fn next_levels(&mut self) -> Result<Option<u8>, String> {
        let next = self.next().map_err(|error| format!("the pin cannot be read: {error}"))?;
        self.levels = next.or(self.levels);
        Ok(next)
    }

    fn sample_every(&self) -> Option<Duration> {
        None
    }
}
