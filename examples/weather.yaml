# An OpenTherm boiler that follows the weather, corrected by one room, and makes hot water.
apiVersion: sitewright/v1
kind: Site
name: weather
timezone: Europe/Prague
nodes:
  living: {platform: esp32c3}
  cellar: {platform: pi}
variables:
  comfort: {default: 21.0, min: 5, max: 28, step: 0.5, unit: "°C"}
  heating_on: {default: true}
  hot_water: {default: 50.0, min: 40, max: 60, step: 1, unit: "°C"}
apps:
  room: {node: living, block: ds18b20, with: {pin: 5}}
  curve: {node: cellar, block: heating_curve, with: {slope: 1.3, min: 20, max: 65}}
  # On NaN a PID gives its `min`, so a broken thermometer costs five degrees of flow and no more.
  correction: {node: cellar, block: pid, with: {kp: 4, min: -5, max: 10}}
  flow: {node: cellar, block: add}
  cold: {node: cellar, block: comparator, with: {setpoint: 17, hysteresis: 2}}
  season: {node: cellar, block: and}
  boiler: {node: cellar, block: opentherm, with: {port: /dev/ttyUSB0, dhw_enable: true, failsafe_after: 30m}}
routes:
  - {from: boiler.outside_temp, to: [curve.outside, cold.input]}
  - {from: comfort, to: [curve.room_setpoint, correction.setpoint]}
  - {from: room.temp, to: correction.input}
  - {from: curve.flow, to: flow.a}
  - {from: correction.output, to: flow.b}
  - {from: flow.out, to: boiler.flow_setpoint}
  - {from: cold.output, to: season.in1}
  - {from: heating_on, to: season.in2}
  - {from: season.out, to: boiler.ch_enable}
  - {from: hot_water, to: boiler.dhw_setpoint}
points:
  room: {port: room.temp, unit: "°C", title: Living room, group: House}
  outside: {port: boiler.outside_temp, unit: "°C", title: Outside, group: House}
  flow_setpoint: {port: boiler.flow_setpoint, unit: "°C", title: Flow setpoint, group: Boiler}
  flow: {port: boiler.flow_temp, unit: "°C", title: Flow, group: Boiler}
  tank: {port: boiler.dhw_temp, unit: "°C", title: Hot water, group: Boiler}
  pressure: {port: boiler.pressure, unit: bar, title: Pressure, group: Boiler}
  flame: {port: boiler.flame, title: Flame, group: Boiler}
  fault: {port: boiler.fault, title: Fault, group: Boiler}
alerts:
  boiler: {point: fault, is: true, title: The boiler has failed}
  pressure: {point: pressure, below: 1.0, for: 10m, hysteresis: 0.2, title: Top up the water}
  silent: {when: stale, point: flow, title: The boiler does not answer}
homeAssistant:
  enabled: true
  title: House
  climate:
    thermostat: {temperature: room, target: comfort, enabled: heating_on, heating: flame}
