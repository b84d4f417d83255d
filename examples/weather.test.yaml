apiVersion: sitewright/v1
kind: Test
site: weather.yaml
steps:
  # Until the weather is known there is hot water, and no heating.
  - expect: {boiler.ch_enable: false, boiler.dhw_enable: true, boiler.dhw_setpoint: 50}
  - emit: {boiler.outside_temp: 1, room.temp: 21}
  - wait: 5s
  - expect: {boiler.ch_enable: true, boiler.flow_setpoint: 47}
  # A room that is one degree too cold gets four more, and the curve ends at 65.
  - emit: {room.temp: 20}
  - wait: 1s
  - expect: {boiler.flow_setpoint: 51}
  - emit: {boiler.outside_temp: -20, room.temp: 21}
  - wait: 1s
  - expect: {boiler.flow_setpoint: 65}
  - emit: {room.temp: .nan}
  - expect: {boiler.ch_enable: true, boiler.flow_setpoint: 60}
  - set: {heating_on: false, hot_water: 55}
  - expect: {boiler.ch_enable: false, boiler.dhw_setpoint: 55}
  - set: {heating_on: true}
  - emit: {boiler.outside_temp: 18}
  - expect: {boiler.ch_enable: false}
