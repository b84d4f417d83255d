apiVersion: sitewright/v1
kind: Test
site: lighting.yaml
steps:
  - emit: {daylight.lux: 80, motion.out: true}
  - expect: {lamp.output: false}
  - set: {dark_below: 100}
  - expect: {lamp.output: true}

  # It stays on for two minutes after the last movement.
  - emit: {motion.out: false}
  - wait: 119s
  - expect: {lamp.output: true}
  - wait: 1s
  - expect: {lamp.output: false}

  # The switch wins either way, even when the porch cannot be reached.
  - emit: {motion.out: true, switch_off.out: true}
  - expect: {lamp.output: false}
  - emit: {motion.out: false}
  - wait: 2m
  - offline: porch
  - emit: {switch_off.out: false, switch_on.out: true}
  - expect: {lamp.output: true}
