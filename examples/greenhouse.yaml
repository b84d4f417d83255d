# A greenhouse: a script airs it before dew forms, and two beds are watered on a schedule.
apiVersion: sitewright/v1
kind: Site
name: greenhouse
timezone: Europe/Prague

nodes:
  house: {platform: pi}

blocks:
  dew_guard:
    help: True while the air is closer to its dew point than `margin`.
    inputs: {temp: real, humidity: real}
    outputs: {dew_point: real, damp: bool}
    params: {margin: {default: 2.0}}
    script: |
      // The Magnus formula. A missing reading gives NaN, and so no airing.
      fn on_input(port, value) {
          let temp = input("temp");
          let gamma = ln(input("humidity") / 100.0) + 17.62 * temp / (243.12 + temp);
          let dew_point = 243.12 * gamma / (17.62 - gamma);
          emit("dew_point", round(dew_point * 10.0) / 10.0);
          emit("damp", temp - dew_point < param("margin"));
      }

  bed:
    help: Waters for `dose` when a round begins, if the soil is dry.
    inputs: {round: bool}
    outputs: {watering: bool}
    params:
      probe: pin
      valve: pin
      dose: {type: duration, default: 5m}
    variables:
      dry_below: {default: 0.4, min: 0, max: 1}
    apps:
      soil: {block: adc, with: {pin: $probe}}
      dry: {block: lt}
      due: {block: and}
      dose: {block: tp, with: {pt: $dose}}
      valve: {block: relay, with: {pin: $valve}}
    routes:
      - {from: soil.out, to: dry.a}
      - {from: dry_below, to: dry.b}
      - {from: round, to: due.in1}
      - {from: dry.out, to: due.in2}
      - {from: due.out, to: dose.in}
      - {from: dose.q, to: valve.state}
      - {from: valve.output, to: watering}

apps:
  air: {node: house, block: dht, with: {pin: 4}}
  guard: {node: house, block: dew_guard}
  fan: {node: house, block: relay, with: {pin: 17}}
  rounds:
    node: house
    block: schedule
    with:
      table:
        - {from: "06:00", to: "06:01"}
        - {days: sat sun, from: "19:00", to: "19:01"}
  tomatoes: {node: house, block: bed, with: {probe: 5, valve: 22, dose: 10m}}
  lettuce: {node: house, block: bed, with: {probe: 6, valve: 23}}

routes:
  - {from: air.temp, to: guard.temp}
  - {from: air.humidity, to: guard.humidity}
  - {from: guard.damp, to: fan.state}
  - {from: rounds.out, to: [tomatoes.round, lettuce.round]}

points:
  temperature: {port: air.temp, unit: "°C"}
  dew_point: {port: guard.dew_point, unit: "°C"}
  airing: {port: fan.output}
  tomatoes: {port: tomatoes.watering}
  lettuce: {port: lettuce.watering}
