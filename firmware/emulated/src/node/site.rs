//! The script's lines are `heap BYTES` first, and then any of
//!
//! - `boot NODE PLATFORM`, which connects it too;
//! - `tell NODE JSON`, a message to its `cmd`;
//! - `read NODE APP PORT JSON`;
//! - `wait SECONDS`.
//!
//! Each change of an actuator is printed, and at the end the peaks of heap and stack.

use alloc::string::{String, ToString};
use alloc::vec::Vec;
use core::time::Duration;

// This crate supplies the critical section that the heap needs.
use riscv as _;
use semihosting::fs::File;
use semihosting::io::Read;
use semihosting::println;
use sitewright_protocol::{BootId, Channel, Instant, SiteId};
use sitewright_runtime::simulated::{MemoryStorage, SimulatedHardware};
use sitewright_runtime::{Node, Platform, Profile};

use crate::memory;

#[derive(Default)]
struct Site {
    nodes: Vec<Node<SimulatedHardware, MemoryStorage>>,
    now: Instant,
}

#[riscv_rt::entry]
fn main() -> ! {
    let mut script = File::open(c"script").expect("the file `script`");
    let mut next_byte = || {
        let mut byte = [0];
        script.read_exact(&mut byte).ok().map(|()| byte[0]).filter(|byte| *byte != b'\n')
    };
    let digits = core::iter::from_fn(&mut next_byte).filter(u8::is_ascii_digit);
    memory::start_heap(digits.fold(0, |bytes, digit| bytes * 10 + usize::from(digit - b'0')));

    let mut site = Site::default();
    while let Some(line) = String::from_utf8(core::iter::from_fn(&mut next_byte).collect())
        .ok()
        .filter(|it| !it.is_empty())
    {
        site.follow(&line).unwrap_or_else(|| panic!("cannot follow `{line}`"));
        site.settle();
    }
    println!("heap {}\nstack {}", memory::heap_peak(), memory::stack_peak());
    semihosting::process::exit(0)
}

impl Site {
    fn follow(&mut self, line: &str) -> Option<()> {
        let mut words = line.splitn(3, ' ');
        let (verb, subject, rest, now) =
            (words.next()?, words.next()?, words.next().unwrap_or_default(), self.now);
        let node = self.nodes.iter_mut().find(|node| node.profile().id.node == subject);
        match (verb, node) {
            ("boot", None) => {
                let profile =
                    Profile::new(SiteId::new("t", "s").node(subject), Platform::from_name(rest)?);
                let node = self.nodes.push_mut(Node::boot(
                    profile,
                    Default::default(),
                    BootId(1),
                    None,
                    now,
                ));
                node.begin_connection();
                node.handle_subscribed(now);
            }
            ("tell", Some(node)) => node.handle_message(
                &node.profile().id.topic(Channel::Commands).to_string(),
                rest.as_bytes(),
                now,
            ),
            ("read", Some(node)) => {
                let [app, port, value] = rest.split(' ').collect::<Vec<_>>()[..] else {
                    return None;
                };
                node.handle_reading(app, port, &serde_json::from_str(value).ok()?, now).ok()?;
            }
            ("wait", _) => {
                let end = now + Duration::from_secs(subject.parse().ok()?);
                while let Some(due) = self
                    .nodes
                    .iter()
                    .filter_map(Node::next_deadline)
                    .min()
                    .filter(|due| *due <= end)
                {
                    self.now = self.now.max(due);
                    self.nodes.iter_mut().for_each(|node| node.handle_timeout(self.now));
                    self.settle();
                }
                self.now = end;
            }
            _ => return None,
        }
        Some(())
    }

    /// Passes messages between the nodes, as a broker would, until none is left.
    fn settle(&mut self) {
        while let Some(message) = self.nodes.iter_mut().find_map(Node::poll_transmit) {
            let topic = message.topic.to_string();
            self.nodes
                .iter_mut()
                .for_each(|node| node.handle_message(&topic, &message.payload, self.now));
        }
        while let Some((app, levels)) =
            self.nodes.iter_mut().find_map(|node| node.hardware().next_change())
        {
            println!(
                "{app}: {}",
                levels.iter().map(ToString::to_string).collect::<Vec<_>>().join(" | ")
            );
        }
    }
}
