apiVersion: sitewright/v1
kind: Test
site: laboratory.yaml
steps:
  - expect: {clean.t0: .nan, office.pressure: .nan}
  - emit: {clean.t0: 21.53, cold.t0: -18.2, cold.humidity: 34.2}
  - expect: {clean.t0: 21.53, cold.t0: -18.2, cold.humidity: 34.2}
  # One dead sensor leaves the others alone, and the logger needs no network.
  - offline: logger
  - emit: {cold.t0: .nan}
  - wait: 1h
  - expect: {clean.t0: 21.53, cold.t0: .nan}
