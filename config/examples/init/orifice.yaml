# A gasledger site file with two orifice meters.
#
# Every line marked EXAMPLE holds an invented value. gasledger cannot tell it from a real one,
# so a forgotten one is a wrong invoice. Replace or confirm each value, then delete its mark.
# Do this before the first import or run: once a meter has samples, a change to this file
# holds only from the moment when it is made, and earlier totals need `gasledger recalculate`.
#
# Every quantity carries its unit. `gasledger check site.yaml` validates the file.
format: 1

site:
  name: Example site                    # EXAMPLE: reports print it
  # These two decide which gas day, and so which month, a volume belongs to. Once there
  # are totals, they can be changed only for the future; not even `recalculate` moves past days.
  timezone: UTC                         # EXAMPLE: a zone such as Europe/Kyiv
  gas_day_start: "00:00"                # EXAMPLE: local time, from the contract
  # Volumes and energy are stated at these conditions. Take them from the contract:
  # the same gas has 1.7 % more cubic metres at 20 degC than at 15 degC.
  standard_conditions:
    pressure: 101.325 kPa               # EXAMPLE
    temperature: 20 degC                # EXAMPLE: 0, 15 or 20 degC, or 60 degF
    combustion_temperature: 25 degC     # EXAMPLE: one of those, or 25 degC
  data_dir: data                        # the store's folder, relative to this file

# `gasledger run` serves the console here, to this computer only.
web:
  host: 127.0.0.1
  port: 8750

# As it stands, the file polls nothing, and its meters take imported samples. To poll,
# uncomment `links` and every `source` and `source_defaults` line, enter your own addresses,
# and see what they read with `gasledger probe site.yaml`. Register 40001 is address 0.
# links:
#   station: {protocol: modbus-tcp, host: 192.0.2.10, port: 502}

# A template holds what several meters share. This one has no bore, pipe or composition on
# purpose: a meter that leaves those out is refused, and does not inherit another meter's.
templates:
  orifice-run:
    standard: gost-8.586                # EXAMPLE: iso-5167 has no roughness or edge correction
    gas:
      model: mr113                      # EXAMPLE: or gerg2008, aga8-detail
      # The gas is taken as dry. For wet gas, add `humidity: {kind: relative, value: 100 %}`.
    # Normal operation. The flow computer's coefficients are fitted over the two ranges, and
    # drift is judged at the design point. Pressures here are absolute.
    design:
      pressure: 0.7 MPa                 # EXAMPLE
      temperature: 10 degC              # EXAMPLE
      pressure_range: [0.5 MPa, 1 MPa]  # EXAMPLE
      temperature_range: [-10 degC, 30 degC]  # EXAMPLE
      allowed_uncertainty: 2 %          # EXAMPLE: of the flow, from the contract
    # The transmitters, from their data sheets. An accuracy in % is a share of the range.
    inputs:
      dp:
        range: [0 kPa, 25 kPa]          # EXAMPLE: a higher reading is billed as the top value
        accuracy: 0.075 %               # EXAMPLE
        cutoff: 0.02 kPa                # EXAMPLE: below it the flow is zero
        # source: {address: 0, type: float32, order: ABCD, unit: kPa}
      pressure:
        # For a gauge transmitter, write `kind: gauge` and add the site's mean air pressure,
        # such as `atmospheric_pressure: 98.5 kPa`.
        kind: absolute                  # EXAMPLE
        range: [0 MPa, 1 MPa]           # EXAMPLE
        accuracy: 0.15 %                # EXAMPLE
        # source: {address: 2, type: float32, order: ABCD, unit: MPa}
      temperature:
        range: [-40 degC, 60 degC]      # EXAMPLE
        accuracy: 0.5 K                 # EXAMPLE
        position: upstream              # EXAMPLE: or downstream of the plate
        # source: {address: 4, type: float32, order: ABCD, unit: degC}

# Commands name a meter by its id, as in `--meter run-1`. The store keeps a meter's history
# under that id, so choose it before the first import or run.
meters:
  run-1:
    name: Example run 1                 # EXAMPLE: reports print it
    template: orifice-run
    # source_defaults: {link: station, unit_id: 1}
    element:
      type: orifice
      taps: flange                      # EXAMPLE: or corner, d-and-d/2
      bore: 50 mm                       # EXAMPLE: at 20 degC, from the plate's certificate
      material: 16e-6 /K                # EXAMPLE: the steel's thermal expansion, or its GOST grade
      edge_radius: 0.04 mm              # EXAMPLE: this is a new plate's inlet edge
      # Add `edge_measured_on: 2026-03-01`, and gost-8.586 lets the edge blunt from that day on.
    pipe:
      diameter: 100 mm                  # EXAMPLE: the measured inside diameter at 20 degC
      material: 11e-6 /K                # EXAMPLE
      roughness: 0.1 mm                 # EXAMPLE: 0.1 mm for new steel, 0.25 mm for rusty steel
    gas:
      # In mol %. It holds until the first analysis, and is taken to be the gas for which the
      # flow computer's coefficients were fitted.
      composition:                      # EXAMPLE: the whole list, from a recent analysis
        {methane: 92, ethane: 4, propane: 1, nitrogen: 2, carbon_dioxide: 1}

  # A second meter on the same template. Delete it if you have only one.
  run-2:
    name: Example run 2                 # EXAMPLE
    template: orifice-run
    # source_defaults: {link: station, unit_id: 2}
    element: {type: orifice, taps: flange, bore: 40 mm, material: 16e-6 /K}  # EXAMPLE
    pipe: {diameter: 80 mm, material: 11e-6 /K, roughness: 0.1 mm}  # EXAMPLE
    gas:
      composition:                      # EXAMPLE
        {methane: 92, ethane: 4, propane: 1, nitrogen: 2, carbon_dioxide: 1}
    # A meter's own key overrides the template's. The other keys of `dp` stay as they are there.
    inputs:
      dp: {range: [0 kPa, 40 kPa]}      # EXAMPLE
