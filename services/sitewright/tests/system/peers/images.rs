//! What `firmware/build` wrote, under QEMU.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::Command;

use sitewright_manifest::Manifest;
use sitewright_opentherm::modbus::checksum;
use sitewright_protocol::{Batch, BootId, Message, NodeConfig, Request, Session, Ticket};

use crate::harness::{HEATING, Heating, Node, Process, Server, Tap};

fn image(name: &str) -> PathBuf {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../target/firmware").join(name);
    assert!(path.exists(), "{name} is not built; run firmware/build");
    path
}

/// Deploys the manifest to nodes that share a heap, lets `steps` happen, and gives what was printed.
async fn on_bare_metal(manifest: &str, heap: usize, steps: &str) -> String {
    let mut script = format!("heap {heap}\n");
    for (node, config) in
        Manifest::parse(manifest.as_bytes()).unwrap().site.compile(&BTreeMap::new())
    {
        let ticket = Ticket { session: Session { boot: BootId(1), connection: 1 }, turn: 0 };
        let (base, target, commands) =
            (NodeConfig::default().hash(), config.hash(), config.to_commands());
        let batch = Request::Batch(Batch {
            ticket,
            generation: 1,
            base,
            target,
            part: 0,
            parts: 1,
            commands,
        });
        script += &format!(
            "boot {node} esp32c6\ntell {node} {}\n",
            String::from_utf8(batch.encode()).unwrap()
        );
    }
    emulate("riscv32", "virt -bios none", "emulated-node.elf", (script + steps).as_bytes()).await
}

async fn emulate(processor: &str, machine: &str, program: &str, script: &[u8]) -> String {
    let directory = tempfile::tempdir().unwrap();
    std::fs::write(directory.path().join("script"), script).unwrap();
    let mut qemu = Command::new(format!("qemu-system-{processor}"));
    qemu.args(
        format!("-machine {machine} -nodefaults -display none -semihosting -kernel").split(' '),
    );
    let mut qemu = Process::spawn(qemu.arg(image(program)).current_dir(&directory));
    assert_eq!(qemu.exit_code().await, Some(0));
    let printed = qemu.stdout();
    println!("{printed}");
    printed
}

fn after<'a>(label: &str, printed: &'a str) -> Vec<&'a str> {
    printed.lines().filter_map(|line| line.strip_prefix(label)).collect()
}

#[tokio::test]
async fn the_heating_site_runs_as_bare_metal_rv32_in_a_heap_of_64_kib() {
    let steps = "read rooms temp1 temp 21.1\nread rooms temp2 temp 25\nwait 5\nread hall warmer pressed true\nwait 3600\nread rooms temp1 temp 23\n";
    let printed = on_bare_metal(HEATING, 64 << 10, steps).await;
    assert_eq!(after("boiler: ", &printed), ["false", "true", "false"]);
    assert_eq!(after("panel: ", &printed).last(), Some(&"23 | 25 | 21.5 | false"));
}

#[tokio::test]
async fn scripts_good_and_bad_fit_the_heap_and_stack_of_an_esp32c6() {
    let manifest = r#"
apiVersion: sitewright/v1
kind: Site
name: s
nodes: {box: {platform: esp32c6}}
blocks:
  warm: {inputs: {in: real}, outputs: {out: bool}, script: 'fn on_input(port, value) { emit("out", value > 20.0); }'}
  deep: {inputs: {in: real}, script: 'fn down(n) { 1 + (2 * (3 + down(n + 1))) } fn on_input(port, value) { down(0); }'}
  greedy: {inputs: {in: real}, script: 'fn on_input(port, value) { let all = []; loop { all.push("hoard " + all.len()); } }'}
apps:
  temp: {node: box, block: ds18b20, with: {pin: 4}}
  warm: {node: box, block: warm}
  deep: {node: box, block: deep}
  greedy: {node: box, block: greedy}
  fan: {node: box, block: relay, with: {pin: 5}}
routes:
  - {from: temp.temp, to: [warm.in, deep.in, greedy.in]}
  - {from: warm.out, to: fan.state}
"#;
    // Wi-Fi and TLS need the rest.
    let printed = on_bare_metal(
        manifest,
        192 << 10,
        "read box temp temp 25\nwait 100\nread box temp temp 15\n",
    )
    .await;
    assert_eq!(after("fan: ", &printed), ["false", "true", "false"]);
    assert!(after("stack ", &printed)[0].parse::<usize>().unwrap() < 72 << 10);
}

#[tokio::test]
async fn the_gateways_core_sniffs_controls_and_hands_back_on_a_cortex_m0_with_8_kib() {
    let steps = [
        ([1, 3, 0x03, 0xF3, 0, 1], 20, "01, 03, 02, 00, 01"),
        ([1, 3, 0, 27, 0, 1], 1, "01, 03, 02, FA, C0"),
        ([1, 5, 0, 0, 0xFF, 0], 1, "01, 05, 00, 00, FF, 00"),
        ([1, 6, 0, 1, 0x3D, 0x80], 2, "01, 06, 00, 01, 3D, 80"),
        ([1, 4, 0, 200, 0, 1], 70, "01, 84, 02"),
        ([1, 3, 0x03, 0xF9, 0, 3], 1, "01, 03, 06, 00, 00, 00, 00, 00, 00"),
    ];
    let script =
        steps.map(|(frame, seconds, _)| [&frame[..], &checksum(&frame), &[seconds]].concat());
    let printed = emulate("arm", "microbit", "emulated-gateway.elf", &script.concat()).await;
    let replies: Vec<_> =
        after("reply [", &printed).iter().map(|reply| &reply[..reply.len() - 9]).collect();
    assert_eq!(replies, steps.map(|(.., reply)| reply));
    let mut setpoints: Vec<_> = after("boiler heard ", &printed)
        .iter()
        .filter_map(|it| it[1..].strip_prefix("001"))
        .collect();
    setpoints.dedup();
    assert_eq!(setpoints, ["2800", "3D80", "2800"]);
    assert!(after("thermostat heard Ok", &printed).len() > 20 && !printed.contains("Err"));
}

#[tokio::test]
async fn the_armv6_node_converges_and_switches_the_boiler() {
    let Heating { server, rooms: mut thermometers, hall: _hall, cellar } =
        Heating::burning(Server::start().await).await;
    drop(cellar);
    let program = || {
        let mut qemu = Command::new("qemu-arm");
        // Debian's C library needs ARMv7, so the processor cannot be a Pi Zero's.
        qemu.args(["-L", "/usr/arm-linux-gnueabihf"]).arg(image("sitewright-node-armhf"));
        qemu
    };
    let pi = Node::start_as(
        &server,
        "heating",
        "cellar",
        Tap::start(server.broker.clone()).await,
        program,
    )
    .await;
    pi.until("boiler", "true").await;
    server.api.converged("heating").await;
    thermometers.process.type_line("temp1.temp 23");
    pi.until("boiler", "false").await;
}

#[test]
fn the_package_holds_the_program_and_its_unit() {
    let package = image(&format!("sitewright-node_{}_armhf.deb", env!("CARGO_PKG_VERSION")));
    let listing = Command::new("dpkg-deb").arg("--contents").arg(package).output().unwrap();
    let listing = String::from_utf8(listing.stdout).unwrap();
    for file in
        ["usr/bin/sitewright-node", "system/sitewright-node.service", "etc/default/sitewright-node"]
    {
        assert!(listing.contains(file), "{listing}");
    }
}
