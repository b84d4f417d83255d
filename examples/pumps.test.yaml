apiVersion: sitewright/v1
kind: Test
site: pumps.yaml
steps:
  - emit: {emergency_ok.out: true, above_low.out: true}
  - expect: {pump1.output: false, pump2.output: false}

  # One pump drains it down to the low float, and the other has the next turn.
  - emit: {above_high.out: true}
  - emit: {above_high.out: false}
  - expect: {pump1.output: true, pump2.output: false}
  - emit: {above_low.out: false}
  - expect: {drained.q: true, pump1.output: false, pump2.output: false}
  - emit: {above_low.out: true, above_high.out: true}
  - expect: {drained.q: false, pump1.output: false, pump2.output: true}

  - emit: {emergency_ok.out: false}
  - expect: {pump2.output: false}
  - emit: {emergency_ok.out: true}
  - expect: {pump2.output: true}

  # An emergency stop that cannot be heard counts as pressed.
  - wait: 1m
  - offline: gate
  - wait: 30s
  - expect: {pump1.output: false, pump2.output: false}
  - online: gate
  - wait: 5s
  - expect: {pump2.output: true}
