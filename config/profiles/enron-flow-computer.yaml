description: A flow computer with one meter run that speaks Enron (Daniel) Modbus
checked_against: >-
  The archive request and reply published at simplymodbus.ca, and gasledger's simulator; no real
  device. Enron fixes the registers of archives and events. Every other address and unit here is
  a placeholder: copy this file and enter those of your device.
enron: true

points:
  dp: {address: 7001, unit: kPa}
  pressure: {address: 7002, unit: MPa}
  temperature: {address: 7003, unit: degC}
  device_flow: {address: 7004, unit: m3/h}
  device_total: {address: 5001, type: uint32, unit: m3}

clock:
  date: {address: 7011}
  time: {address: 7012}

archives:
  hour:
    address: 701
    pointer: {address: 7021}
    capacity: 840
    columns: [volume, dp, pressure, temperature]
    volume_unit: m3
    units: {dp: kPa, pressure: MPa, temperature: degC}
  day:
    address: 702
    pointer: {address: 7022}
    capacity: 35
    columns: [volume, dp, pressure, temperature]
    volume_unit: m3
    units: {dp: kPa, pressure: MPa, temperature: degC}

events: {address: 32, acknowledge_coil: 32}

coefficients:
  density: {address: 7101, rows: 6, columns: 6}
  isentropic_exponent: {address: 7137, rows: 6, columns: 6}
  viscosity: {address: 7173, rows: 6, columns: 6}
  standard_density: 7209
