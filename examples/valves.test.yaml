apiVersion: sitewright/v1
kind: Test
site: valves.yaml
steps:
  - emit: {living/sensor.temp: 22, bedroom/sensor.temp: 22, bath/sensor.temp: 22}
  - expect: {boiler.output: false}

  # Only the room that is cold opens, and the boiler never pumps against closed valves.
  - set: {bath/setpoint: 24}
  - expect: {bath/valve.output: true, living/valve.output: false, boiler.output: false}
  - wait: 3m
  - expect: {bath.open: true, boiler.output: true}

  # A broken thermometer closes its room.
  - emit: {bath/sensor.temp: .nan}
  - expect: {bath/valve.output: false, boiler.output: false}
