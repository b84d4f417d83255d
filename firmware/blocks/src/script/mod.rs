//! Script blocks, in Rhai.

mod api;
#[cfg(feature = "lint")]
pub mod lint;
mod sandbox;

use alloc::boxed::Box;
use alloc::format;
use alloc::string::{String, ToString};
use alloc::vec::Vec;
use core::time::Duration;

use rhai::{AST, CallFnOptions, Dynamic, FuncArgs, ImmutableString, Map, Scope};
use sitewright_protocol::{FaultKind, Instant, Value};

use self::api::{Desk, SharedDesk, to_dynamic};
use self::sandbox::engine;
use crate::{Block, Context, Ports, Role, ScriptError, Settings};

pub const MAX_SCRIPT_BYTES: usize = 16 << 10;
/// Each with the parameters that it takes.
const HOOKS: [(&str, &[&str]); 4] =
    [("init", &[]), ("on_input", &["port", "value"]), ("on_tick", &[]), ("on_stop", &[])];
/// A script that failed costs the other apps one hook's steps in this time, and no more.
const RESTART_AFTER: Duration = Duration::from_secs(60);
const MAX_FAULT_CHARS: usize = 200;

/// Compiles the source as a node will.
pub fn check_script(source: &str) -> Result<(), ScriptError> {
    compile(source).map(drop)
}

fn compile(source: &str) -> Result<AST, ScriptError> {
    let at_line = |line: usize, message| ScriptError { line: line as u32, column: 1, message };
    if source.len() > MAX_SCRIPT_BYTES {
        return Err(at_line(1, format!("a script is limited to {} KiB", MAX_SCRIPT_BYTES >> 10)));
    }
    let ast = engine().compile(source).map_err(|error| ScriptError {
        column: error.position().position().unwrap_or(1) as u32,
        ..at_line(
            error.position().line().unwrap_or(source.lines().count()),
            error.err_type().to_string(),
        )
    })?;
    let mut has_hook = false;
    for function in ast.iter_functions() {
        let Some((name, params)) = HOOKS.iter().find(|(name, _)| *name == function.name) else {
            continue;
        };
        if function.params.len() != params.len() {
            let line =
                source.lines().position(|line| line.contains(&format!("fn {name}"))).unwrap_or(0);
            return Err(at_line(
                line + 1,
                format!("this hook is written `fn {name}({})`", params.join(", ")),
            ));
        }
        has_hook = true;
    }
    if !has_hook {
        return Err(at_line(
            1,
            "the script has none of the hooks init, on_input, on_tick and on_stop".into(),
        ));
    }
    Ok(ast)
}

enum Life {
    /// It has yet to run `init`.
    New,
    Running,
    Failed {
        message: String,
        until: Instant,
    },
}

struct ScriptBlock {
    ast: AST,
    /// Which of [`HOOKS`] it has.
    hooks: [bool; 4],
    ports: Ports,
    /// What `on_input` can be called for: the inputs, and then the pins that it reads.
    sources: Vec<Source>,
    desk: SharedDesk,
    this: Dynamic,
    life: Life,
}

struct Source {
    name: ImmutableString,
    index: usize,
    is_pin: bool,
    is_event: bool,
}

pub(crate) fn build(settings: Settings<'_>) -> Box<dyn Block> {
    let (ast, ports) = (compile(settings.block.source).unwrap_or_default(), settings.ports());
    let inputs = ports.inputs.iter().enumerate().map(|(index, port)| (index, port, false));
    let pins = ports
        .outputs
        .iter()
        .enumerate()
        .filter(|(_, port)| port.role == Role::Reading)
        .map(|(index, port)| (index, port, true));
    let sources = inputs.chain(pins).map(|(index, port, is_pin)| Source {
        name: port.name.as_str().into(),
        index,
        is_pin,
        is_event: port.event,
    });
    let sources: Vec<Source> = sources.collect();
    Box::new(ScriptBlock {
        hooks: HOOKS.map(|(name, _)| ast.iter_functions().any(|function| function.name == name)),
        desk: Desk::shared(
            settings,
            sources.iter().map(|source| source.name.clone()),
            ports.outputs.clone(),
        ),
        ast,
        ports,
        sources,
        this: Dynamic::UNIT,
        life: Life::New,
    })
}

impl ScriptBlock {
    /// `hook` is an index into [`HOOKS`].
    fn call(&mut self, hook: usize, arguments: impl FuncArgs) -> Result<(), String> {
        if !self.hooks[hook] {
            return Ok(());
        }
        let (name, _) = HOOKS[hook];
        let options = CallFnOptions::new()
            .eval_ast(false)
            .bind_this_ptr(&mut self.this)
            .with_tag(self.desk.clone());
        let result = engine().call_fn_with_options::<Dynamic>(
            options,
            &mut Scope::new(),
            &self.ast,
            name,
            arguments,
        );
        result
            .and_then(|_| sandbox::check_size(&self.this))
            .map_err(|error| format!("`{name}` failed: {}", sandbox::explain(&error)))
    }

    fn run_hooks(&mut self, cx: &Context<'_>) -> Result<(), String> {
        let is_new = matches!(core::mem::replace(&mut self.life, Life::Running), Life::New);
        let read = |source: &Source| {
            if source.is_pin { cx.output(source.index).clone() } else { cx.value(source.index) }
        };
        let changed = self.desk.with(|desk| desk.begin(cx, is_new, self.sources.iter().map(read)));
        if is_new {
            self.this = Map::new().into();
            self.call(0, ())?;
        }
        for position in 0..self.sources.len() {
            let source = &self.sources[position];
            let (calls, value) = match source.is_event {
                true => (cx.fired(source.index), Value::Bool(true)),
                false => ((is_new || changed & 1 << position != 0).into(), read(source)),
            };
            for _ in 0..calls {
                self.call(1, (self.sources[position].name.clone(), to_dynamic(&value)))?;
            }
        }
        if self.desk.with(Desk::take_tick) {
            self.call(2, ())?;
        }
        Ok(())
    }

    /// Nothing that a failed script said can be trusted, so its outputs fall and its pins go off.
    fn fail(&mut self, cx: &mut Context<'_>, message: &str) {
        self.life = Life::Failed {
            message: message.chars().take(MAX_FAULT_CHARS).collect(),
            until: cx.now + RESTART_AFTER,
        };
        self.this = Dynamic::UNIT;
        for (index, output) in self
            .ports
            .outputs
            .iter()
            .enumerate()
            .filter(|(_, it)| it.role != Role::Reading && !it.event)
        {
            cx.set(index, output.ty.initial());
        }
    }

    fn drive_pins(&self, cx: &mut Context<'_>) {
        let pins =
            self.ports.outputs.iter().enumerate().filter(|(_, output)| output.role == Role::Pin);
        let levels: Vec<Value> = pins.map(|(index, _)| cx.output(index).clone()).collect();
        cx.drive(&levels);
    }
}

impl Block for ScriptBlock {
    fn evaluate(&mut self, cx: &mut Context<'_>) {
        if matches!(self.life, Life::Failed { until, .. } if until <= cx.now) {
            self.life = Life::New;
        }
        // It starts once its inputs are known, so that it need not tell real values from missing ones.
        if matches!(self.life, Life::Running) || matches!(self.life, Life::New) && !cx.settling {
            match self.run_hooks(cx) {
                Ok(()) => self.desk.with(|desk| desk.finish(cx)),
                Err(message) => self.fail(cx, &message),
            }
        }
        if let Life::Failed { message, until } = &self.life {
            cx.fault(FaultKind::Script, message.clone());
            cx.wake_at(*until);
        }
        self.drive_pins(cx);
    }

    fn reset(&mut self) {
        self.life = Life::New;
    }

    fn stop(&mut self, cx: &mut Context<'_>) {
        if matches!(self.life, Life::Running) {
            self.desk.with(|desk| desk.now = cx.now);
            if self.call(3, ()).is_ok() {
                self.desk.with(|desk| desk.finish(cx));
                self.drive_pins(cx);
            }
        }
    }
}
