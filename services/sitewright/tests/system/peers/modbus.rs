//! With mbpoll and pymodbus, over pseudo-terminals.

use std::process::Command;

use serde_json::{Value, json};

use super::{free_port, python};
use crate::harness::{Node, Process, Server, eventually};
use crate::opentherm::gateway;

#[tokio::test]
async fn pymodbus_gets_every_function_and_exception() {
    let directory = tempfile::tempdir().unwrap();
    let ports = ["live", "silent"].map(|name| directory.path().join(name));
    let _gateways =
        (gateway(&ports[0], &[]).await, gateway(&ports[1], &["--answer-time", "never"]).await);
    assert_eq!(Process::spawn(python("modbus/client.py").args(&ports)).exit_code().await, Some(0));
}

#[tokio::test]
async fn mbpoll_gets_every_function_that_it_has_and_every_exception() {
    let directory = tempfile::tempdir().unwrap();
    let _live = gateway(&directory.path().join("live"), &[]).await;
    let _silent = gateway(&directory.path().join("silent"), &["--answer-time", "never"]).await;
    for (arguments, expected) in [
        ("-t 0 -r 0 -c 3 ./live", "[0]: 0 [1]: 0 [2]: 1"),
        ("-t 4 -r 1 ./live 5504", "Slave device or server is busy"),
        ("-t 0 -r 0 ./live 1", "Written 1 references"),
        ("-t 4 -r 1 ./live 5504", "Written 1 references"),
        ("-t 4 -r 1005 ./live 120 768", "Written 2 references"),
        ("-t 3:hex -r 27 ./live", "[27]: 0xFAC0"),
        ("-t 4:hex -r 1 ./live", "[1]: 0x1580"),
        ("-t 4 -r 1004 -c 3 ./live", "[1004]: 4000 [1005]: 120 [1006]: 768"),
        ("-t 1 -r 0 ./live", "Illegal function"),
        ("-t 4 -r 256 ./live", "Illegal data address"),
        ("-t 4 -r 1002 ./live 3", "Illegal data value"),
        ("-t 0 -r 0 ./silent 1", "Written 1 references"),
        ("-t 3 -r 25 ./silent", "Slave device or server failure"),
        ("-o 0.3 -a 2 -t 4 -r 0 ./live", "timed out"),
    ] {
        let mut mbpoll = Command::new("mbpoll");
        let output = mbpoll
            .args(format!("-m rtu -0 -1 -q -o 10 {arguments}").split(' '))
            .current_dir(&directory)
            .output()
            .unwrap();
        let printed = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        assert!(
            printed.split_whitespace().collect::<Vec<_>>().join(" ").contains(expected),
            "{arguments}: {printed}"
        );
    }
}

/// A serial adapter at `port`, with pymodbus at its far end and on TCP.
async fn plug_in(server: &Server, tcp_port: u16) -> [Process; 2] {
    let ends = ["port", "far"].map(|name| server.path(name));
    let cable = Process::spawn(
        Command::new("socat")
            .args(ends.each_ref().map(|end| format!("pty,raw,echo=0,link={}", end.display()))),
    );
    eventually("socat made its links", async || ends.iter().all(|end| end.exists())).await;
    let unit = Process::spawn(python("modbus/server.py").arg(&ends[1]).arg(tcp_port.to_string()));
    unit.word_after("ready").await;
    [cable, unit]
}

#[tokio::test]
async fn the_blocks_read_and_write_every_type_over_rtu_and_tcp_beside_a_dead_unit_and_after_unplugging()
 {
    let (server, tcp_port) = (Server::start().await, free_port());
    let mut fields = vec![
        json!({"name": "u16"}),
        json!({"name": "i16", "type": "i16", "scale": 0.01, "offset": -0.2}),
    ];
    for order in ["big", "little"] {
        fields.extend([("u32", 1.0), ("i32", 0.01), ("f32", 1.0)].map(|(ty, scale)| json!({"name": format!("{ty}{order}"), "type": ty, "word_order": order, "scale": scale})));
    }
    let bits: Vec<_> =
        (0..10).map(|bit| json!({"name": format!("b{bit}"), "type": "bit"})).collect();
    let stored = [65_000.0, -18.4, 3_000_100_210.0, -18.25, -5.25, 3_000_100_210.0, -18.25, -5.25];
    let written = [7.0, -40.0, 70_000.0, -0.01, 0.5, 80_000.0, -700.0, -1e6];
    let (alternating, pattern) =
        ([1.0, 0.0].repeat(5), [0.0, 0.0, 1.0, 1.0, 1.0, 0.0, 0.0, 0.0, 0.0, 1.0]);

    let (mut apps, mut points, mut expected) = (json!({}), json!({}), Vec::new());
    let ways = [
        ("rtu", json!({"port": server.path("port"), "baud": 38400, "parity": "none"})),
        ("tcp", json!({"host": "127.0.0.1", "tcp_port": tcp_port})),
    ];
    for (way, connection) in &ways {
        // What a function of its own writes is read back.
        for (read, write, address, fields, values) in [
            (3, None, 1000, &fields, &stored[..]),
            (4, None, 1000, &fields, &stored),
            (2, None, 0, &bits, &alternating),
            (3, Some(16), 1014, &fields, &written),
            (3, Some(6), 1028, &fields, &written),
            (1, Some(15), 0, &bits, &pattern),
            (1, Some(5), 10, &bits, &pattern),
        ] {
            let (name, mut with) = (format!("{way}{read}-{address}"), connection.clone());
            for (key, value) in [
                ("unit", json!(250)),
                ("address", json!(address)),
                ("fields", json!(fields)),
                ("interval", json!("300ms")),
                ("function", json!(read)),
            ] {
                with[key] = value;
            }
            apps[&name] = json!({"node": "n", "block": "modbus_read", "with": with});
            for (field, value) in
                fields.iter().map(|field| field["name"].as_str().unwrap()).zip(values)
            {
                points[format!("{name}-{field}")] = json!({"port": format!("{name}.{field}")});
                expected.push((format!("/values/{name}-{field}/value"), *value));
                with[field] = json!(value);
            }
            if let Some(function) = write {
                with["function"] = json!(function);
                apps[format!("{name}-writer")] =
                    json!({"node": "n", "block": "modbus_write", "with": with});
            }
        }
    }
    apps["dead"] = apps["rtu3-1000"].clone();
    apps["dead"]["with"]["unit"] = json!(9);
    let nodes = json!({"n": {"platform": "linux"}});
    server.api.put("sites/s", json!({"apiVersion": "sitewright/v1", "kind": "Site", "name": "s", "nodes": nodes, "apps": apps, "points": points})).await.ok();
    let _node = Node::start(&server, "s", "n").await;

    for _ in 0..2 {
        let mut peers = plug_in(&server, tcp_port).await;
        for (pointer, value) in &expected {
            server.api.until("sites/s/values", pointer, *value).await;
        }
        let fault = json!([{"app": "dead", "kind": "device", "message": "unit 9 does not answer"}]);
        server.api.until("sites/s/status", "/nodes/n/faults", fault).await;
        for peer in &mut peers {
            peer.terminate().await;
        }
        for (pointer, _) in &expected {
            server.api.until("sites/s/values", pointer, Value::from("NaN")).await;
        }
    }
}
