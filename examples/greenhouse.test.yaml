apiVersion: sitewright/v1
kind: Test
site: greenhouse.yaml
# The night in which the clocks go forward, so that six o'clock is five hours away.
start: 2026-03-29T00:00
steps:
  - emit: {air.temp: 20, air.humidity: 50}
  - expect: {guard.dew_point: 9.3, fan.output: false}
  - emit: {air.humidity: 95}
  - expect: {fan.output: true}
  - emit: {air.humidity: .nan}
  - expect: {fan.output: false}

  # Only the dry bed is watered, and only for its dose.
  - emit: {tomatoes/soil.out: 0.2, lettuce/soil.out: 0.7}
  - wait: 299m
  - expect: {tomatoes.watering: false}
  - wait: 1m
  - expect: {tomatoes.watering: true, lettuce.watering: false}
  - wait: 10m
  - expect: {tomatoes.watering: false}

  # It needs no network.
  - offline: house
  - wait: 7d
  - wait: 1430m
  - expect: {tomatoes.watering: true}
