use alloc::borrow::ToOwned;
use alloc::string::String;
use alloc::vec;
use alloc::vec::Vec;

use sitewright_protocol::{FaultKind, Instant, Name, Value};

use crate::{Ports, Settings};

/// The behaviour of one app.
pub trait Block: Send {
    /// Runs when the app starts, when an input changed or fired, and when its timer is due.
    fn evaluate(&mut self, cx: &mut Context<'_>);
}

impl<F: FnMut(&mut Context<'_>) + Send> Block for F {
    fn evaluate(&mut self, cx: &mut Context<'_>) {
        self(cx);
    }
}

/// What an app holds between evaluations. Ports are numbered as its descriptor lists them.
#[derive(Debug)]
pub struct AppIo {
    pub inputs: Vec<Value>,
    /// How often each event input fired since the last evaluation.
    pub fired: Vec<u16>,
    pub outputs: Vec<Value>,
    /// The outputs that changed or fired, until the runtime passes them on.
    pub emitted: Vec<usize>,
    /// What the app's hardware should show.
    pub drive: Vec<Value>,
    /// What outlives a reboot.
    pub retained: Vec<Value>,
    /// Set until the runtime has taken note.
    pub retained_changed: bool,
    pub wake_at: Option<Instant>,
    pub fault: Option<(FaultKind, String)>,
    /// Whether it has been evaluated, with these parameters or earlier ones.
    pub running: bool,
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
            running: false,
        }
    }

    /// Evaluates `block` once. A block states its timer and its fault anew each time.
    pub fn evaluate(
        &mut self,
        block: &mut dyn Block,
        now: Instant,
        settling: bool,
        silence: Option<&Silence>,
    ) {
        self.wake_at = None;
        self.fault = None;
        block.evaluate(&mut Context { io: self, now, settling, silence });
        self.fired.fill(0);
        self.running = true;
    }
}

/// The node, of those that feed an app, that has been silent longest.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Silence {
    pub node: Name,
    pub since: Instant,
}

/// A block's view of its app and the world during one evaluation.
pub struct Context<'a> {
    io: &'a mut AppIo,
    pub now: Instant,
    /// Something upstream has not been heard yet, so the inputs are not to be trusted.
    pub settling: bool,
    pub silence: Option<&'a Silence>,
}

impl Context<'_> {
    pub fn inputs(&self) -> &[Value] {
        &self.io.inputs
    }

    pub fn bool(&self, input: usize) -> bool {
        self.io.inputs[input].to_bool()
    }

    pub fn real(&self, input: usize) -> f64 {
        self.io.inputs[input].to_real()
    }

    pub fn fired(&self, input: usize) -> u16 {
        self.io.fired[input]
    }

    /// False during the first evaluation after a boot or the app's creation.
    pub fn was_running(&self) -> bool {
        self.io.running
    }

    pub fn output(&self, output: usize) -> &Value {
        &self.io.outputs[output]
    }

    pub fn set(&mut self, output: usize, value: impl Into<Value>) {
        let value = value.into();
        if self.io.outputs[output] != value {
            self.io.outputs[output] = value;
            self.io.emitted.push(output);
        }
    }

    /// Sets what the hardware gets once all values have settled.
    pub fn drive(&mut self, levels: &[Value]) {
        levels.clone_into(&mut self.io.drive);
    }

    pub fn drive_inputs(&mut self) {
        self.io.drive.clone_from(&self.io.inputs);
    }

    /// What was last retained at this place, also before a reboot.
    pub fn retained(&self, place: usize) -> Option<&Value> {
        self.io.retained.get(place)
    }

    pub fn retain(&mut self, values: &[Value]) {
        if self.io.retained != values {
            values.clone_into(&mut self.io.retained);
            self.io.retained_changed = true;
        }
    }

    pub fn wake_at(&mut self, at: Instant) {
        self.io.wake_at = Some(at);
    }

    pub fn fault(&mut self, kind: FaultKind, message: String) {
        self.io.fault = Some((kind, message));
    }
}
