# The hall light is on when it is dark and someone moved lately. A wall switch with three positions
# overrides that either way.
apiVersion: sitewright/v1
kind: Site
name: lighting
timezone: Europe/Prague

nodes:
  porch: {platform: esp32c3}
  hall: {platform: esp32c6}

variables:
  dark_below: {default: 30.0, min: 0, max: 1000, unit: lx}

apps:
  daylight: {node: porch, block: bh1750, with: {sda: 6, scl: 7}}
  dark: {node: porch, block: comparator, with: {hysteresis: 10}}
  motion: {node: porch, block: digital_in, with: {pin: 3}}
  lately: {node: porch, block: tof, with: {pt: 2m}}
  wanted: {node: porch, block: and}

  # The switch is on the lamp's node, so it works without a network.
  switch_on: {node: hall, block: digital_in, with: {pin: 2}}
  switch_off: {node: hall, block: digital_in, with: {pin: 3}}
  manual: {node: hall, block: or}
  choice: {node: hall, block: mux}
  # Validation warns that the lamp has no fail-safe. One would overrule the switch while the porch is away.
  lamp: {node: hall, block: relay, with: {pin: 10}}

routes:
  - {from: daylight.lux, to: dark.input}
  - {from: dark_below, to: dark.setpoint}
  - {from: motion.out, to: lately.in}
  - {from: dark.output, to: wanted.in1}
  - {from: lately.q, to: wanted.in2}
  - {from: wanted.out, to: choice.a}
  - {from: switch_on.out, to: [manual.in1, choice.b]}
  - {from: switch_off.out, to: manual.in2}
  - {from: manual.out, to: choice.select}
  - {from: choice.out, to: lamp.state}

points:
  daylight: {port: daylight.lux, unit: lx}
  lit: {port: lamp.output}
