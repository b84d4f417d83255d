//! A state directory, and the processes that run on it.

use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpListener;
use std::path::PathBuf;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

use rustix::process::{Pid, Signal, kill_process};
use serde_json::{Value, json};
use tempfile::TempDir;

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_sitewright-node");
pub const CREDENTIALS: &str =
    r#"{"client_id":"t.s.n","username":"t.s.n","password":"p","topic_prefix":"sw/t/s/n/"}"#;
const PATIENCE: Duration = Duration::from_secs(120);

pub fn relay(app: &str, with: Value) -> Value {
    json!({"op": "activate", "app": app, "block": "relay", "with": with})
}

/// A boiler on pin 2 that is on while the temperature is under 21.
pub fn thermostat() -> Vec<Value> {
    vec![
        json!({"op": "activate", "app": "cold", "block": "comparator", "with": {"setpoint": 21.0}}),
        json!({"op": "activate", "app": "temp", "block": "ds18b20", "with": {"pin": 1}}),
        relay("boiler", json!({"pin": 2})),
        json!({"op": "addroute", "from": "cold.output", "to": "boiler.state"}),
        json!({"op": "addroute", "from": "temp.temp", "to": "cold.input"}),
    ]
}

pub struct Machine {
    pub directory: TempDir,
    /// It never answers.
    pub broker: TcpListener,
}

impl Machine {
    /// Its node has run before, so it has credentials.
    pub fn with(commands: &[Value]) -> Self {
        let broker = TcpListener::bind("127.0.0.1:0").unwrap();
        let machine = Self { directory: tempfile::tempdir().unwrap(), broker };
        fs::create_dir(machine.file("")).unwrap();
        fs::write(machine.file("last-credentials.json"), CREDENTIALS).unwrap();
        machine.store("config.json", commands);
        machine
    }

    pub fn file(&self, name: &str) -> PathBuf {
        self.directory.path().join("state").join(name)
    }

    pub fn store(&self, name: &str, commands: &[Value]) {
        let record = json!({"format": 1, "content": {"generation": 3, "commands": commands}});
        fs::write(self.file(name), record.to_string()).unwrap();
    }

    pub fn truncate(&self, name: &str) {
        let whole = fs::read(self.file(name)).unwrap();
        fs::write(self.file(name), &whole[..whole.len() / 2]).unwrap();
    }

    /// Adds the node's flags to a command that runs the program.
    pub fn flagged(&self, mut command: Command) -> Command {
        let broker = format!("mqtt://{}", self.broker.local_addr().unwrap());
        command.env_clear().current_dir(&self.directory);
        command.args(["--state-dir", "state", "--pins", "simulated", "--broker", &broker]);
        command
    }

    pub fn command(&self) -> Command {
        self.flagged(Command::new(PROGRAM))
    }

    /// The program, after a shell has run `limits`. It leaves no core file.
    pub fn limited(&self, limits: &str) -> Command {
        let mut shell = Command::new("/bin/sh");
        shell.args(["-c", &format!("ulimit -c 0; {limits}\nexec \"$0\" \"$@\""), PROGRAM]);
        self.flagged(shell)
    }

    pub fn start(&self) -> Running {
        Running::start(&mut self.limited(""))
    }

    /// Runs the unit's `ExecStopPost=`, and gives the levels that it set.
    pub fn after_exit(&self, result: &str, code: &str) -> Vec<String> {
        let mut command = self.command();
        command.arg("--after-exit").env("SERVICE_RESULT", result).env("EXIT_CODE", code);
        Running::start(&mut command).succeed()
    }
}

fn lines(stream: impl Read + Send + 'static) -> Receiver<String> {
    let (sender, lines) = channel();
    let mut read = BufReader::new(stream).lines().map_while(Result::ok);
    std::thread::spawn(move || read.try_for_each(|line| sender.send(line)));
    lines
}

/// A process that is killed when this is dropped.
pub struct Running {
    child: Child,
    levels: Receiver<String>,
    log: Receiver<String>,
}

impl Running {
    pub fn start(command: &mut Command) -> Self {
        let piped = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = piped.spawn().unwrap();
        let (levels, log) = (child.stdout.take().unwrap(), child.stderr.take().unwrap());
        Self { child, levels: lines(levels), log: lines(log) }
    }

    /// The next changes of outputs, in alphabetical order.
    pub fn next_levels(&self, count: usize) -> Vec<String> {
        let changes = std::iter::from_fn(|| self.levels.recv_timeout(PATIENCE).ok());
        let mut changes: Vec<_> = changes.take(count).collect();
        changes.sort();
        changes
    }

    /// Reads the log up to a line that has `text` in it.
    #[track_caller]
    pub fn expect_log(&self, text: &str) -> String {
        let mut log = std::iter::from_fn(|| self.log.recv_timeout(PATIENCE).ok());
        log.find(|line| line.contains(text)).unwrap_or_else(|| panic!("`{text}` was not logged"))
    }

    /// Shows that the [`thermostat`] works, and leaves its boiler on.
    #[track_caller]
    pub fn expect_control(&mut self) {
        if self.next_levels(1) == ["boiler: true"] {
            self.measure(25, "boiler: false");
        }
        self.measure(19, "boiler: true");
    }

    #[track_caller]
    fn measure(&mut self, degrees: i32, expected: &str) {
        writeln!(self.child.stdin.as_mut().unwrap(), "temp.temp {degrees}").unwrap();
        assert_eq!(self.next_levels(1), [expected]);
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    pub fn signal(&mut self, signal: Signal) -> &mut Self {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
        self
    }

    /// Waits for the end, and gives the changes that were not read yet.
    pub fn finish(&mut self) -> (ExitStatus, Vec<String>) {
        let changes = self.next_levels(usize::MAX);
        // A process that has closed its output is already ending, and keeps its status.
        _ = self.child.kill();
        (self.child.wait().unwrap(), changes)
    }

    #[track_caller]
    pub fn succeed(&mut self) -> Vec<String> {
        let (status, changes) = self.finish();
        assert!(status.success(), "{status}: {:?}", Vec::from_iter(&self.log));
        changes
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}
