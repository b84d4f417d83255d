use std::io::{BufRead, BufReader, Read, Write};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::Arc;
use std::thread::JoinHandle;

use parking_lot::Mutex;
use rustix::process::{Pid, Resource, Rlimit, Signal, kill_process, prlimit};

use super::eventually;

type Lines = Arc<Mutex<Vec<String>>>;

/// A child whose output is collected. It is killed when dropped.
pub struct Process {
    child: Child,
    stdout: Lines,
    stderr: Lines,
    readers: [JoinHandle<()>; 2],
}

fn collect(stream: impl Read + Send + 'static) -> (Lines, JoinHandle<()>) {
    let lines = Lines::default();
    let sink = Arc::clone(&lines);
    let read = move || {
        BufReader::new(stream).lines().map_while(Result::ok).for_each(|line| sink.lock().push(line))
    };
    (lines, std::thread::spawn(read))
}

impl Process {
    /// `sitewright` or `sitewright-node`, with none of the settings of the shell that runs the tests.
    pub fn ours(name: &str) -> Command {
        let path = Path::new(env!("CARGO_BIN_EXE_sitewright")).with_file_name(name);
        assert!(path.exists(), "{name} is not built; run `cargo test` on the whole workspace");
        let mut command = Command::new(path);
        command.env_clear();
        command
    }

    pub fn spawn(command: &mut Command) -> Self {
        let started =
            command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn();
        let mut child = started
            .unwrap_or_else(|error| panic!("cannot start {:?}: {error}", command.get_program()));
        let (stdout, out) = collect(child.stdout.take().unwrap());
        let (stderr, err) = collect(child.stderr.take().unwrap());
        Self { child, stdout, stderr, readers: [out, err] }
    }

    pub fn stdout(&self) -> String {
        self.stdout.lock().join("\n")
    }

    pub fn stderr(&self) -> String {
        self.stderr.lock().join("\n")
    }

    /// Waits for a line with `label` in it, and gives the word after that.
    pub async fn word_after(&self, label: &str) -> String {
        eventually(&format!("`{label}` was printed"), async || {
            assert!(
                !self.readers[0].is_finished() || self.stdout().contains(label),
                "it ended: {}",
                self.stderr()
            );
            self.stdout().contains(label)
        })
        .await;
        self.stdout()
            .split_once(label)
            .unwrap()
            .1
            .split_whitespace()
            .next()
            .unwrap_or_default()
            .into()
    }

    /// Makes allocations fail beyond `bytes`.
    pub fn cap_memory(&self, bytes: u64) {
        let cap = Rlimit { current: Some(bytes), maximum: Some(bytes) };
        prlimit(Some(Pid::from_child(&self.child)), Resource::Data, cap).unwrap();
    }

    pub fn type_line(&mut self, line: &str) {
        writeln!(self.child.stdin.as_mut().unwrap(), "{line}").unwrap();
    }

    pub fn kill(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    pub async fn terminate(&mut self) -> Option<i32> {
        self.signal(Signal::TERM);
        self.exit_code().await
    }

    pub async fn exit_code(&mut self) -> Option<i32> {
        eventually("the process ended", async || {
            self.child.try_wait().unwrap().is_some()
                && self.readers.iter().all(JoinHandle::is_finished)
        })
        .await;
        self.child.wait().unwrap().code()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill();
        if std::thread::panicking() {
            eprintln!(
                "--- output of process {}\n{}\n{}",
                self.child.id(),
                self.stdout(),
                self.stderr()
            );
        }
    }
}

/// Runs a program that must succeed, and gives its output.
pub fn run(command: &mut Command) -> String {
    let output = command
        .output()
        .unwrap_or_else(|error| panic!("cannot start {:?}: {error}", command.get_program()));
    let [stdout, stderr] =
        [output.stdout, output.stderr].map(|it| String::from_utf8_lossy(&it).into_owned());
    assert!(output.status.success(), "{stdout}{stderr}");
    stdout.trim().into()
}
