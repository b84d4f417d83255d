# Heating with a valve for each room. The boiler starts once a valve has had time to open.
apiVersion: sitewright/v1
kind: Site
name: valves
timezone: Europe/Prague

nodes:
  manifold: {platform: esp32c6}
  cellar: {platform: pi}

blocks:
  room:
    help: A thermometer and a thermal valve, with a setpoint of its own.
    outputs: {temp: real, open: bool}
    params:
      sensor: pin
      valve: pin
      stroke: {type: duration, default: 3m}
    variables:
      setpoint: {default: 21.0, min: 5, max: 28, step: 0.5, unit: "°C"}
    apps:
      sensor: {block: ds18b20, with: {pin: $sensor}}
      cold: {block: comparator, with: {hysteresis: 0.4}}
      valve: {block: relay, with: {pin: $valve}}
      opened: {block: ton, with: {pt: $stroke}}
    routes:
      - {from: sensor.temp, to: [cold.input, temp]}
      - {from: setpoint, to: cold.setpoint}
      - {from: cold.output, to: valve.state}
      - {from: valve.output, to: opened.in}
      - {from: opened.q, to: open}

apps:
  living: {node: manifold, block: room, with: {sensor: 2, valve: 18}}
  bedroom: {node: manifold, block: room, with: {sensor: 3, valve: 19}}
  bath: {node: manifold, block: room, with: {sensor: 4, valve: 20}}
  demand: {node: manifold, block: or, with: {inputs: 3}}
  boiler: {node: cellar, block: relay, with: {pin: 17, failsafe: false, failsafe_after: 5m}}

routes:
  - {from: living.open, to: demand.in1}
  - {from: bedroom.open, to: demand.in2}
  - {from: bath.open, to: demand.in3}
  - {from: demand.out, to: boiler.state}

points:
  living_room: {port: living.temp, unit: "°C"}
  bedroom: {port: bedroom.temp, unit: "°C"}
  bathroom: {port: bath.temp, unit: "°C"}
  burning: {port: boiler.output}
