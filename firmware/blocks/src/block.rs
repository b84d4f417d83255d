use alloc::borrow::ToOwned;
use alloc::boxed::Box;
use alloc::string::String;
use alloc::vec;
use alloc::vec::Vec;
use core::any::Any;

use sitewright_protocol::{FaultKind, Instant, Name, Value};

use crate::{Doubt, InputDoubts, InputIndex, OutputIndex, Ports, Reliance, Settings};

/// The behaviour of one app.
pub trait Block: Send {
    /// Runs when the app starts, when an input changed or fired, and when its timer is due.
    fn evaluate(&mut self, cx: &mut Context<'_>);

    /// Runs before the app is removed or replaced, and at a clean shutdown.
    fn stop(&mut self, _cx: &mut Context<'_>) {}

    /// Takes the block's state, for the block that replaces it when its parameters change.
    fn take_state(&mut self) -> Option<Box<dyn Any>> {
        None
    }

    /// Adopts what [`Self::take_state`] took from the block that this one replaces.
    fn put_state(&mut self, _state: Box<dyn Any>) {}

    /// Forgets the block's state, so that it starts as after a boot.
    fn reset(&mut self) {
        self.take_state();
    }
}

/// What an app holds between evaluations. Ports are numbered as its descriptor lists them.
#[derive(Debug)]
pub struct AppIo {
    pub inputs: Vec<Value>,
    /// How often each input fired, or had news, since the last evaluation.
    pub fired: Vec<u16>,
    pub outputs: Vec<Value>,
    /// The outputs that changed, fired or have news, until the runtime passes them on.
    pub emitted: Vec<usize>,
    /// The levels that the app's hardware should have.
    pub drive: Vec<Value>,
    /// The values that are kept across a reboot.
    pub retained: Vec<Value>,
    /// Whether `retained` has changed since the runtime last looked.
    pub retained_changed: bool,
    /// When the block wants its next evaluation.
    pub wake_at: Option<Instant>,
    pub fault: Option<(FaultKind, String)>,
    /// Whether the block uses the date, and so must be evaluated when the clock is set.
    pub reads_date: bool,
    /// Whether it has been evaluated, with these parameters or earlier ones.
    pub running: bool,
    /// How far the outputs of the last evaluation rest on doubtful inputs.
    pub reliance: Reliance,
}

impl AppIo {
    pub fn new(settings: Settings<'_>, ports: &Ports) -> Self {
        Self {
            inputs: ports.inputs.iter().map(|input| settings.idle_value(input)).collect(),
            fired: vec![0; ports.inputs.len()],
            outputs: ports.outputs.iter().map(|output| output.ty.initial()).collect(),
            emitted: Vec::new(),
            drive: Vec::new(),
            retained: Vec::new(),
            retained_changed: false,
            wake_at: None,
            fault: None,
            reads_date: false,
            running: false,
            reliance: Reliance::Full,
        }
    }

    /// Evaluates `block` once. A block states its timer and its fault anew each time.
    pub fn evaluate(&mut self, block: &mut dyn Block, moment: Moment<'_>) {
        self.wake_at = None;
        self.fault = None;
        self.reliance = Reliance::Full;
        block.evaluate(&mut self.context(moment));
        self.fired.fill(0);
        self.running = true;
    }

    /// Makes a context without evaluating, as [`Block::stop`] needs.
    pub fn context<'a>(
        &'a mut self,
        Moment { now, date, settling, silence, doubts }: Moment<'a>,
    ) -> Context<'a> {
        Context { io: self, now, date, settling, silence, doubts }
    }
}

/// The world around an app, as the fields of [`Context`] describe it.
#[derive(Clone, Copy, Default)]
pub struct Moment<'a> {
    pub now: Instant,
    pub date: Option<i64>,
    /// Whether something upstream has not been heard yet.
    pub settling: bool,
    pub silence: Option<&'a Silence>,
    pub doubts: Option<&'a InputDoubts>,
}

/// The node, of those that feed an app, that has been silent longest.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Silence {
    pub node: Name,
    pub since: Instant,
    /// Whether each of them has been heard since the boot.
    pub all_heard: bool,
}

/// A block's view of its app and the world during one evaluation.
pub struct Context<'a> {
    io: &'a mut AppIo,
    pub now: Instant,
    date: Option<i64>,
    /// Whether something upstream has not been heard yet, so that the inputs cannot be trusted.
    pub settling: bool,
    pub silence: Option<&'a Silence>,
    doubts: Option<&'a InputDoubts>,
}

impl<'a> Context<'a> {
    /// The gravest doubt about any input.
    pub fn doubt(&self) -> Option<&'a Doubt> {
        self.doubts.map(|doubts| &doubts.gravest)
    }

    /// Whether there is no doubt about this input.
    pub fn is_certain(&self, input: impl InputIndex) -> bool {
        self.doubts.is_none_or(|doubts| !doubts.is_doubted(input.index()))
    }

    /// Whether this input was computed from a stand-in for something that has not been heard.
    pub fn is_assumed(&self, input: impl InputIndex) -> bool {
        self.doubts.is_some_and(|doubts| doubts.is_assumed(input.index()))
    }

    /// Declares that the outputs depend less on doubtful inputs than is usual.
    pub fn rely(&mut self, reliance: Reliance) {
        self.io.reliance = reliance;
    }

    pub fn inputs(&self) -> &[Value] {
        &self.io.inputs
    }

    pub fn value(&self, input: impl InputIndex) -> Value {
        self.io.inputs[input.index()].clone()
    }

    pub fn bool(&self, input: impl InputIndex) -> bool {
        self.io.inputs[input.index()].to_bool()
    }

    pub fn int(&self, input: impl InputIndex) -> i32 {
        self.io.inputs[input.index()].to_int()
    }

    pub fn real(&self, input: impl InputIndex) -> f64 {
        self.io.inputs[input.index()].to_real()
    }

    /// How often the input fired, or had news, since the last evaluation.
    pub fn fired(&self, input: impl InputIndex) -> u16 {
        self.io.fired[input.index()]
    }

    /// Milliseconds since 1970, if the node knows the date.
    pub fn date(&mut self) -> Option<i64> {
        self.io.reads_date = true;
        self.date
    }

    /// False during the first evaluation after a boot or the app's creation.
    pub fn was_running(&self) -> bool {
        self.io.running
    }

    /// The value that an output has now.
    pub fn output(&self, output: impl OutputIndex) -> &Value {
        &self.io.outputs[output.index()]
    }

    /// Sets an output, and passes the value on if it has changed.
    pub fn set(&mut self, output: impl OutputIndex, value: impl Into<Value>) {
        self.set_value(output.index(), value.into());
    }

    /// The part of [`Self::set`] that is not generic, so that an image holds one copy of it.
    fn set_value(&mut self, output: usize, value: Value) {
        if self.io.outputs[output] != value {
            self.io.outputs[output] = value;
            self.fire(output);
        }
    }

    /// Passes an event on, or a state as news although it has not changed.
    pub fn fire(&mut self, output: impl OutputIndex) {
        self.io.emitted.push(output.index());
    }

    /// Sets what the hardware gets once all values have settled.
    pub fn drive(&mut self, levels: &[Value]) {
        levels.clone_into(&mut self.io.drive);
    }

    /// Gives the hardware the app's inputs as its levels.
    pub fn drive_inputs(&mut self) {
        self.io.drive.clone_from(&self.io.inputs);
    }

    /// The value that [`Self::retain`] last stored at this position, even before a reboot.
    pub fn retained(&self, place: usize) -> Option<&Value> {
        self.io.retained.get(place)
    }

    /// Replaces the values that are kept across a reboot.
    pub fn retain(&mut self, values: &[Value]) {
        if self.io.retained != values {
            values.clone_into(&mut self.io.retained);
            self.io.retained_changed = true;
        }
    }

    /// Asks for another evaluation at this time. It replaces an earlier request.
    pub fn wake_at(&mut self, at: Instant) {
        self.io.wake_at = Some(at);
    }

    /// Whether `deadline` has come. If not, the block is evaluated again when it does.
    pub fn has_reached(&mut self, deadline: Instant) -> bool {
        if self.now < deadline {
            self.wake_at(deadline);
        }
        self.now >= deadline
    }

    /// Reports a fault, which lasts until the next evaluation.
    pub fn fault(&mut self, kind: FaultKind, message: String) {
        self.io.fault = Some((kind, message));
    }
}
