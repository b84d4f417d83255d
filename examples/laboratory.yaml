# A laboratory: six sensors on one RS-485 bus, each with four channels.
apiVersion: sitewright/v1
kind: Site
name: laboratory
timezone: Europe/Helsinki
nodes:
  logger: {platform: pi}
apps:
  clean:
    node: logger
    block: modbus_read
    with: &sensor
      port: /dev/ttyUSB0
      baud: 38400
      parity: none
      unit: 250
      address: 1000
      interval: 10s
      timeout: 300ms
      # Signed, so that frost does not read as 655 °C.
      fields:
        - {name: t0, type: i32, scale: 0.01}
        - {name: pressure, type: u32, scale: 0.01}
        - {name: humidity, type: u16, scale: 0.01}
        - {name: t1, type: i16, scale: 0.01}
  cold: {node: logger, block: modbus_read, with: {<<: *sensor, unit: 12}}
  scales: {node: logger, block: modbus_read, with: {<<: *sensor, unit: 13}}
  optics: {node: logger, block: modbus_read, with: {<<: *sensor, unit: 14}}
  samples: {node: logger, block: modbus_read, with: {<<: *sensor, unit: 15}}
  office: {node: logger, block: modbus_read, with: {<<: *sensor, unit: 16}}
points:
  clean_t0: {port: clean.t0, unit: "°C", title: Clean room, group: Air temperature}
  cold_t0: {port: cold.t0, unit: "°C", title: Cold store, group: Air temperature}
  scales_t0: {port: scales.t0, unit: "°C", title: Weighing room, group: Air temperature}
  optics_t0: {port: optics.t0, unit: "°C", title: Optics, group: Air temperature}
  samples_t0: {port: samples.t0, unit: "°C", title: Sample archive, group: Air temperature}
  office_t0: {port: office.t0, unit: "°C", title: Office, group: Air temperature}
  clean_t1: {port: clean.t1, unit: "°C", title: Clean room, group: Probe temperature}
  cold_t1: {port: cold.t1, unit: "°C", title: Cold store, group: Probe temperature}
  scales_t1: {port: scales.t1, unit: "°C", title: Weighing room, group: Probe temperature}
  optics_t1: {port: optics.t1, unit: "°C", title: Optics, group: Probe temperature}
  samples_t1: {port: samples.t1, unit: "°C", title: Sample archive, group: Probe temperature}
  office_t1: {port: office.t1, unit: "°C", title: Office, group: Probe temperature}
  clean_humidity: {port: clean.humidity, unit: "%", title: Clean room, group: Humidity}
  cold_humidity: {port: cold.humidity, unit: "%", title: Cold store, group: Humidity}
  scales_humidity: {port: scales.humidity, unit: "%", title: Weighing room, group: Humidity}
  optics_humidity: {port: optics.humidity, unit: "%", title: Optics, group: Humidity}
  samples_humidity: {port: samples.humidity, unit: "%", title: Sample archive, group: Humidity}
  office_humidity: {port: office.humidity, unit: "%", title: Office, group: Humidity}
  clean_pressure: {port: clean.pressure, unit: hPa, title: Clean room, group: Air pressure}
  cold_pressure: {port: cold.pressure, unit: hPa, title: Cold store, group: Air pressure}
  scales_pressure: {port: scales.pressure, unit: hPa, title: Weighing room, group: Air pressure}
  optics_pressure: {port: optics.pressure, unit: hPa, title: Optics, group: Air pressure}
  samples_pressure: {port: samples.pressure, unit: hPa, title: Sample archive, group: Air pressure}
  office_pressure: {port: office.pressure, unit: hPa, title: Office, group: Air pressure}
alerts:
  clean_room: {point: clean_t0, below: 18, above: 24, for: 10m, hysteresis: 0.5, title: Clean room out of range}
  damp: {point: [optics_humidity, samples_humidity], above: 60, for: 30m, hysteresis: 2, title: Too damp}
  sensor: {when: fault, for: 1m, title: A sensor does not answer}
  logger: {when: offline, title: The logger is offline}
