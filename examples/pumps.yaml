# A sump with two pumps that take turns and never run together. They start at the high float and
# stop at the low one. The gate house has an emergency stop.
apiVersion: sitewright/v1
kind: Site
name: pumps

nodes:
  sump: {platform: esp32c6}
  gate: {platform: esp32c3}

apps:
  # Its contact is closed while all is well, so that a cut wire stops the pumps too.
  emergency_ok: {node: gate, block: digital_in, with: {pin: 2}}

  above_low: {node: sump, block: digital_in, with: {pin: 2}}
  above_high: {node: sump, block: digital_in, with: {pin: 3}}
  empty: {node: sump, block: not}
  draining: {node: sump, block: rs}
  drained: {node: sump, block: f_trig}
  second_turn: {node: sump, block: toggle}
  first_turn: {node: sump, block: not}

  # The interlock: each pump needs the other to be off.
  run1: {node: sump, block: and, with: {inputs: 4}}
  run2: {node: sump, block: and, with: {inputs: 4}}
  idle1: {node: sump, block: not}
  idle2: {node: sump, block: not}
  pump1: {node: sump, block: relay, with: {pin: 10, failsafe: false, failsafe_after: 30s}}
  pump2: {node: sump, block: relay, with: {pin: 11, failsafe: false, failsafe_after: 30s}}

routes:
  - {from: above_low.out, to: empty.in}
  - {from: above_high.out, to: draining.set}
  - {from: empty.out, to: draining.reset}
  - {from: draining.q, to: [drained.clk, run1.in1, run2.in1]}
  - {from: drained.q, to: second_turn.in}
  - {from: second_turn.out, to: [first_turn.in, run2.in2]}
  - {from: first_turn.out, to: run1.in2}
  - {from: emergency_ok.out, to: [run1.in3, run2.in3]}
  - {from: run1.out, to: [idle1.in, pump1.state]}
  - {from: run2.out, to: [idle2.in, pump2.state]}
  - {from: idle1.out, to: run2.in4}
  - {from: idle2.out, to: run1.in4}

points:
  high_water: {port: above_high.out}
  pump1: {port: pump1.output}
  pump2: {port: pump2.output}
