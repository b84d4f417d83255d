apiVersion: sitewright/v1
kind: Test
site: sites/flat-2.yaml
steps:
  - emit: {air.temp: 22}
  - expect: {valve.output: true}
  - set: {heating_on: false}
  - expect: {valve.output: false}
  - set: {heating_on: true}
  - emit: {air.temp: 23}
  - expect: {valve.output: false}
