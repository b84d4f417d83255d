use std::path::PathBuf;
use std::process::Command;

use sitewright_host::Credentials;
use sitewright_link::Login;
use tempfile::TempDir;

use super::tap::Tap;
use super::{HEATING, Process, Server, eventually};

/// A `sitewright-node` process with its state directory.
pub struct Node {
    pub process: Process,
    pub tap: Tap,
    directory: TempDir,
    program: Box<dyn Fn() -> Command>,
}

fn usual_program() -> Command {
    Process::ours("sitewright-node")
}

impl Node {
    pub async fn start(server: &Server, site: &str, name: &str) -> Self {
        Self::start_as(server, site, name, Tap::start(server.broker.clone()).await, usual_program)
            .await
    }

    pub async fn start_as(
        server: &Server,
        site: &str,
        name: &str,
        tap: Tap,
        program: impl Fn() -> Command + 'static,
    ) -> Self {
        let credentials =
            server.api.post(&format!("sites/{site}/nodes/{name}/credentials"), "").await.ok();
        Self::with_credentials(&credentials.to_string(), tap, Box::new(program))
    }

    fn with_credentials(credentials: &str, tap: Tap, program: Box<dyn Fn() -> Command>) -> Self {
        let directory = tempfile::tempdir().unwrap();
        std::fs::write(directory.path().join("credentials.json"), credentials).unwrap();
        Self { process: launch(program(), &directory, &tap), tap, directory, program }
    }

    /// A second board with this one's identity.
    pub async fn twin(&self, server: &Server) -> Self {
        let credentials =
            std::fs::read_to_string(self.directory.path().join("credentials.json")).unwrap();
        Self::with_credentials(
            &credentials,
            Tap::start(server.broker.clone()).await,
            Box::new(usual_program),
        )
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.directory.path().join(name)
    }

    pub fn login(&self) -> Login {
        let text = std::fs::read(self.path("credentials.json")).unwrap();
        serde_json::from_slice::<Credentials>(&text).unwrap().login()
    }

    /// `kill -9`, and a new start.
    pub fn reboot(&mut self) {
        self.process.kill();
        self.process = launch((self.program)(), &self.directory, &self.tap);
    }

    pub fn wipe(&mut self) {
        self.process.kill();
        std::fs::remove_dir_all(self.directory.path().join("state")).unwrap();
        self.reboot();
    }

    pub fn has_retained(&self, text: &str) -> bool {
        std::fs::read_to_string(self.directory.path().join("state/retained.json"))
            .is_ok_and(|it| it.contains(text))
    }

    /// Every level that the app's hardware has had since this process started.
    pub fn levels(&self, app: &str) -> Vec<String> {
        let label = format!("{app}: ");
        self.process
            .stdout()
            .lines()
            .filter_map(|line| line.strip_prefix(&label))
            .map(String::from)
            .collect()
    }

    pub async fn until(&self, app: &str, level: &str) {
        eventually(&format!("{app} was {level}"), async || {
            self.levels(app).last().is_some_and(|last| last == level)
        })
        .await;
    }
}

fn launch(mut command: Command, directory: &TempDir, tap: &Tap) -> Process {
    command.args([
        "--broker",
        &format!("mqtt://{}", tap.address),
        "--credentials",
        "credentials.json",
        "--state-dir",
        "state",
    ]);
    Process::spawn(command.current_dir(directory))
}

/// The heating example on three processes.
pub struct Heating {
    pub server: Server,
    pub rooms: Node,
    pub hall: Node,
    pub cellar: Node,
}

impl Heating {
    /// Converged, with the boiler on and the setpoint raised to 21.5. The living room is inside its
    /// comparator's band, so the boiler would stop if that lost its state.
    pub async fn burning(server: Server) -> Self {
        server.api.put("sites/heating", HEATING).await.ok();
        let start = async |name| Node::start(&server, "heating", name).await;
        let nodes = [start("rooms").await, start("hall").await, start("cellar").await];
        Self::light(server, nodes).await
    }

    /// The same, on nodes that have been started.
    pub async fn light(server: Server, [mut rooms, mut hall, cellar]: [Node; 3]) -> Self {
        server.api.converged("heating").await;

        hall.process.type_line("warmer.pressed");
        rooms.process.type_line("temp1.temp 21.1\ntemp2.temp 25");
        cellar.until("boiler", "true").await;
        rooms.process.type_line("temp1.temp 21.5");
        hall.until("panel", "21.5 | 25 | 21.5 | true").await;
        Self { server, rooms, hall, cellar }
    }

    /// Warms the living room. Messages keep their order, so any flick before would show here.
    pub async fn assert_boiler_ran_without_a_break(&mut self) {
        self.rooms.process.type_line("temp1.temp 21.6");
        self.hall.until("panel", "21.6 | 25 | 21.5 | true").await;
        self.rooms.process.type_line("temp1.temp 23");
        self.cellar.until("boiler", "false").await;
        assert_eq!(self.cellar.levels("boiler"), ["false", "true", "false"]);
    }
}
