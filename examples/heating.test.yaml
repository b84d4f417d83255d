apiVersion: sitewright/v1
kind: Test
site: heating.yaml
steps:
  # With no reading there is no call for heat.
  - expect: {temp1.temp: .nan, boiler.output: false}

  - emit: {temp1.temp: 20.7, temp2.temp: 23}
  - expect: {boiler.output: true}

  # It burns through the hysteresis band, also across a reboot of any node.
  - emit: {temp1.temp: 21.1}
  - reboot: rooms
  - reboot: hall
  - expect: {boiler.output: true}
  - emit: {temp1.temp: 21.2}
  - expect: {boiler.output: false}

  - emit: {warmer.pressed: true}
  - reboot: hall
  - expect: {target.output: 21.5, panel.line3: 21.5, boiler.output: true}

  # Cut off from the thermometers, the boiler stops after five minutes.
  - offline: cellar
  - wait: 4m
  - expect: {boiler.output: true}
  - wait: 1m
  - expect: {boiler.output: false}
