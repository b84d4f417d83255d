# One design for every flat: a room sensor, and a valve that opens below the wanted temperature.
apiVersion: sitewright/v1
kind: SiteTemplate
name: flat
version: 1

params:
  number: {type: text, default: "0", help: The number on the door.}
  comfort: {type: real, default: 21, min: 10, max: 26}
  valve_pin: {type: integer, default: 4}

site:
  timezone: Europe/Prague
  labels: {design: flat}
  nodes:
    room: {platform: esp32c3}
  variables:
    comfort: {default: $(comfort), min: 10, max: 26, step: 0.5, unit: "°C"}
    heating_on: {default: true}
  apps:
    air: {node: room, block: ds18b20, with: {pin: 5}}
    cold: {node: room, block: comparator, with: {hysteresis: 0.4}}
    wanted: {node: room, block: and}
    valve: {node: room, block: relay, with: {pin: $(valve_pin)}}
  routes:
    - {from: air.temp, to: cold.input}
    - {from: comfort, to: cold.setpoint}
    - {from: cold.output, to: wanted.in1}
    - {from: heating_on, to: wanted.in2}
    - {from: wanted.out, to: valve.state}
  points:
    temperature: {port: air.temp, unit: "°C"}
    valve_open: {port: valve.output}
  homeAssistant:
    enabled: true
    title: Flat $(number)
    climate:
      thermostat: {temperature: temperature, target: comfort, enabled: heating_on, heating: valve_open}
