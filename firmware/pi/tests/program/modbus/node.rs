//! The program, started from a stored configuration and watched through its status page.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use serde_json::{Value, json};
use tempfile::TempDir;

pub struct Node {
    process: Child,
    status: String,
    _surroundings: (TcpListener, TempDir),
}

impl Node {
    pub fn start(commands: &[Value]) -> Self {
        let (silent_broker, state) =
            (TcpListener::bind("127.0.0.1:0").unwrap(), tempfile::tempdir().unwrap());
        let config = json!({"format": 1, "content": {"generation": 1, "commands": commands}});
        let login = json!({"client_id": "t.s.n", "username": "t.s.n", "password": "p", "topic_prefix": "sw/t/s/n/"});
        for (name, content) in [("config.json", config), ("login.json", login)] {
            std::fs::write(state.path().join(name), content.to_string()).unwrap();
        }
        let mut process = Command::new(env!("CARGO_BIN_EXE_sitewright-node"))
            .env("SITEWRIGHT_BROKER", format!("mqtt://{}", silent_broker.local_addr().unwrap()))
            .env("SITEWRIGHT_CREDENTIALS", state.path().join("login.json"))
            .env("SITEWRIGHT_STATE_DIR", state.path())
            .args(["--pins", "simulated", "--status", "127.0.0.1:0", "--log", "info"])
            .stdin(Stdio::null())
            .stdout(Stdio::null())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let mut log = BufReader::new(process.stderr.take().unwrap()).lines().map_while(Result::ok);
        let status = log.find_map(|line| Some(line.split_once("is at http://")?.1.into()));
        std::thread::spawn(move || log.count());
        Self { process, status: status.unwrap(), _surroundings: (silent_broker, state) }
    }

    /// Shows the status page to `is_reached` again and again, until that gives true.
    pub fn until(&self, mut is_reached: impl FnMut(&Page) -> bool) {
        let deadline = Instant::now() + Duration::from_secs(60);
        loop {
            let (mut stream, mut page) =
                (TcpStream::connect(&self.status).unwrap(), Page::default());
            stream.write_all(b"GET / HTTP/1.1\r\n\r\n").unwrap();
            stream.read_to_string(&mut page.0).unwrap();
            if is_reached(&page) {
                return;
            }
            assert!(Instant::now() < deadline, "it stays at {}", page.0);
            std::thread::sleep(Duration::from_millis(20));
        }
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        _ = self.process.kill();
        _ = self.process.wait();
    }
}

#[derive(Default)]
pub struct Page(String);

impl Page {
    pub fn row(&self, name: &str) -> Option<&str> {
        self.0.split_once(&format!("<th>{name}<td>"))?.1.split('<').next()
    }

    pub fn fault(&self, app: &str) -> Option<&str> {
        self.row(&format!("Fault of {app}"))
    }
}
