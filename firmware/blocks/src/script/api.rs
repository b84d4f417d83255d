//! The functions that scripts call.

use alloc::boxed::Box;
use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;
use core::time::Duration;

use rhai::{
    Dynamic, Engine, EvalAltResult, FLOAT, ImmutableString, Locked, NativeCallContext, Shared,
};
use sitewright_protocol::{HumanDuration, Instant, MAX_TEXT_BYTES, Name, Value};

use crate::{Context, Port, Role, Settings};

const MAX_EMITS: usize = 256;
const SHORTEST_TICK: f64 = 0.01;

/// What a script reads and leaves behind during an evaluation. It takes effect only if no hook fails.
pub struct Desk {
    pub now: Instant,
    params: Vec<(Name, Value)>,
    inputs: Vec<(ImmutableString, Value)>,
    outputs: Vec<Port>,
    emitted: Vec<(usize, Value)>,
    stored: Option<Value>,
    /// When `on_tick` is due, and how often after that.
    tick: Option<(Instant, Option<Duration>)>,
}

#[derive(Clone)]
pub struct SharedDesk(Shared<Locked<Desk>>);

impl SharedDesk {
    pub fn with<T>(&self, work: impl FnOnce(&mut Desk) -> T) -> T {
        let desk = &mut self.0.write();
        // Without `std` the lock knows no poisoning.
        #[cfg(not(target_os = "none"))]
        let desk = desk.as_mut().expect("nothing panics while it holds the desk");
        work(desk)
    }
}

impl Desk {
    pub fn shared(
        settings: Settings<'_>,
        inputs: impl Iterator<Item = ImmutableString>,
        outputs: Vec<Port>,
    ) -> SharedDesk {
        let params = settings
            .block
            .params
            .iter()
            .filter_map(|spec| Some((spec.name.into(), settings.get(spec.name)?)));
        SharedDesk(Shared::new(Locked::new(Self {
            now: Instant::ORIGIN,
            params: params.collect(),
            inputs: inputs.map(|name| (name, Value::NAN)).collect(),
            outputs,
            emitted: Vec::new(),
            stored: None,
            tick: None,
        })))
    }

    /// Gives a bit for each input that has changed.
    pub fn begin(
        &mut self,
        cx: &Context<'_>,
        is_new: bool,
        inputs: impl Iterator<Item = Value>,
    ) -> u64 {
        self.now = cx.now;
        if is_new {
            (self.stored, self.tick) = (cx.retained(0).cloned(), None);
            self.emitted.clear();
        }
        let changes = self
            .inputs
            .iter_mut()
            .zip(inputs)
            .map(|((_, known), value)| core::mem::replace(known, value) != *known);
        changes
            .enumerate()
            .fold(0, |bits, (position, changed)| bits | u64::from(changed) << position)
    }

    pub fn take_tick(&mut self) -> bool {
        let Some((due, every)) = self.tick.take_if(|(due, _)| *due <= self.now) else {
            return false;
        };
        self.tick = every.map(|every| {
            (if self.now < due + every { due } else { self.now } + every, Some(every))
        });
        true
    }

    pub fn finish(&mut self, cx: &mut Context<'_>) {
        for (index, value) in self.emitted.drain(..) {
            if self.outputs[index].event { cx.fire(index) } else { cx.set(index, value) }
        }
        cx.retain(self.stored.as_slice());
        if let Some((due, _)) = self.tick {
            cx.wake_at(due);
        }
    }

    fn emit(&mut self, port: &str, value: &Dynamic) -> Result<(), String> {
        let output = self
            .outputs
            .iter()
            .position(|output| output.name == port && output.role != Role::Reading);
        let index = output.ok_or_else(|| format!("there is no output `{port}`"))?;
        if self.emitted.len() == MAX_EMITS {
            return Err(format!("it emitted more than {MAX_EMITS} times at once"));
        }
        let (value, ty) = (to_value(value)?, self.outputs[index].ty);
        if ty.cannot_read(&value) && !self.outputs[index].event {
            return Err(format!("the output `{port}` takes {ty}, and got the text `{value}`"));
        }
        self.emitted.push((index, value.convert(ty)));
        Ok(())
    }

    fn start_ticking(&mut self, seconds: &Dynamic, repeats: bool) -> Result<(), String> {
        let seconds =
            Some(to_value(seconds)?.to_real()).filter(|seconds| *seconds >= SHORTEST_TICK);
        let wait =
            HumanDuration::from_seconds(seconds.ok_or("a tick takes at least 0.01 seconds")?).0;
        self.tick = Some((self.now + wait, repeats.then_some(wait)));
        Ok(())
    }
}

pub fn to_dynamic(value: &Value) -> Dynamic {
    match value {
        Value::Bool(level) => Dynamic::from_bool(*level),
        Value::Int(number) => Dynamic::from_int(*number),
        Value::Real(number) => Dynamic::from_float(*number as FLOAT),
        Value::Text(text) => text.as_str().into(),
    }
}

fn to_value(value: &Dynamic) -> Result<Value, String> {
    let scalar = value
        .as_float()
        .map(Value::from)
        .or(value.as_bool().map(Value::Bool))
        .or(value.as_int().map(Value::Int));
    scalar.or_else(|kind| match value.as_immutable_string_ref() {
        Ok(text) if text.len() <= MAX_TEXT_BYTES => Ok(text.as_str().into()),
        Ok(_) => Err(format!("text is limited to {MAX_TEXT_BYTES} bytes")),
        Err(_) => Err(format!("expected a bool, a number or text, found {kind}")),
    })
}

fn look_up(
    entries: &[(impl AsRef<str>, Value)],
    what: &str,
    name: &str,
) -> Result<Dynamic, String> {
    let entry = entries.iter().find(|(known, _)| known.as_ref() == name);
    entry.map(|(_, value)| to_dynamic(value)).ok_or_else(|| format!("there is no {what} `{name}`"))
}

fn at_desk<T>(
    cx: &NativeCallContext<'_>,
    work: impl FnOnce(&mut Desk) -> Result<T, String>,
) -> Result<T, Box<EvalAltResult>> {
    let desk = cx.tag().and_then(|tag| tag.read_lock::<SharedDesk>()).ok_or("no app is running")?;
    Ok(desk.with(work)?)
}

pub fn register(engine: &mut Engine) {
    type Cx<'a> = NativeCallContext<'a>;
    engine
        .register_fn("emit", |cx: Cx<'_>, port: &str, value: Dynamic| {
            at_desk(&cx, |desk| desk.emit(port, &value))
        })
        .register_fn("emit", |cx: Cx<'_>, port: &str| {
            at_desk(&cx, |desk| desk.emit(port, &Dynamic::TRUE))
        })
        .register_fn("input", |cx: Cx<'_>, port: &str| {
            at_desk(&cx, |desk| look_up(&desk.inputs, "input", port))
        })
        .register_fn("param", |cx: Cx<'_>, name: &str| {
            at_desk(&cx, |desk| look_up(&desk.params, "parameter", name))
        })
        .register_fn("store", |cx: Cx<'_>, value: Dynamic| {
            at_desk(&cx, |desk| to_value(&value).map(|value| desk.stored = Some(value)))
        })
        .register_fn("stored", |cx: Cx<'_>| {
            at_desk(&cx, |desk| Ok(desk.stored.as_ref().map_or(Dynamic::UNIT, to_dynamic)))
        })
        .register_fn("tick_every", |cx: Cx<'_>, seconds: Dynamic| {
            at_desk(&cx, |desk| desk.start_ticking(&seconds, true))
        })
        .register_fn("tick_after", |cx: Cx<'_>, seconds: Dynamic| {
            at_desk(&cx, |desk| desk.start_ticking(&seconds, false))
        })
        .register_fn("stop_ticking", |cx: Cx<'_>| {
            at_desk(&cx, |desk| Ok(desk.tick.take().is_some()))
        })
        .register_fn("uptime", |cx: Cx<'_>| {
            at_desk(&cx, |desk| Ok(desk.now.since(Instant::ORIGIN).as_secs_f64() as FLOAT))
        })
        .register_fn("nan", || FLOAT::NAN);
}
