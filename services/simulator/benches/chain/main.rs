//! A chain of ten steps that each add one, on the runtime and on Node-RED. See docs/performance.md.

mod node_red;
mod runtime;

use anyhow::Result;

const STEPS: u32 = 10;
const ROUNDS: usize = 5;
const UNRELATED_APPS: usize = 5_000;

#[derive(Clone, Copy)]
enum Step {
    BuiltIn,
    Script,
}

fn main() -> Result<()> {
    for (step, name, goal) in [(Step::BuiltIn, "built-in blocks", 50), (Step::Script, "scripts", 4)]
    {
        let [ours, theirs] = take_turns([&|| runtime::hops_per_second(step, 0), &|| {
            node_red::hops_per_second(step)
        }])?;
        println!(
            "{name}: {ours:.0} hops a second, and Node-RED {theirs:.0}: {:.1} times (goal: {goal})",
            ours / theirs
        );
    }
    let [alone, crowded] = take_turns([&|| runtime::hops_per_second(Step::BuiltIn, 0), &|| {
        runtime::hops_per_second(Step::BuiltIn, UNRELATED_APPS)
    }])?;
    println!(
        "beside {UNRELATED_APPS} unrelated apps an event costs {:.2} times as much",
        alone / crowded
    );
    Ok(())
}

/// Gives the medians. Taking turns lets both meet the same state of the machine.
fn take_turns(measures: [&dyn Fn() -> Result<f64>; 2]) -> Result<[f64; 2]> {
    let mut samples = [Vec::new(), Vec::new()];
    for _ in 0..ROUNDS {
        for (measure, samples) in measures.iter().zip(&mut samples) {
            samples.push(measure()?);
        }
    }
    Ok(samples.map(|mut samples| {
        samples.sort_by(f64::total_cmp);
        samples[ROUNDS / 2]
    }))
}
