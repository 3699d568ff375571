model: em133
maker: SATEC
title: EM133 Multifunction Meter
guide: EM133 PROFIBUS DP Communications Protocol, Rev. A1
adapter: em133
protocols: [profibus-dp, profibus-gateway]
scan_order: 10
on_other_protocols: em133-modbus
include:
  - satec/measurements.yaml
  - satec/extremes.yaml
  - satec/settings.yaml

# A cell is one point as 32 bits. The adapter widens 16-bit data to that, and splits a read to fit the buffers.
spaces:
  points: {cell: 4, max_read: 7}
  analog: {cell: 4, max_read: 14}  # what `scaled_registers` reads as 16 bits
  stamped: {cell: 4, max_read: 6}  # even, so that a value comes with its time
  short: {cell: 2, max_read: 14}  # the same points as 16 bits, for the checks on connecting

templates:
  # The adapter puts these in place of a value that the meter has clipped.
  may_clip: {special: {0x7FFFFFFF: out_of_range, -0x80000000: out_of_range}}
  port:
    points:
      - {name: "port_{n}_protocol", choices: {0: satec_ascii, 1: modbus_rtu, 2: dnp3, 5: profibus_dp, 7: iec_60870_5}}
      - {name: "port_{n}_interface", choices: {2: rs485, 7: profibus}}
      - {name: "port_{n}_address"}
      - {name: "port_{n}_baud", choices: bauds}
      - {name: "port_{n}_data_format", choices: data_formats}
      - {name: "port_{n}_send_delay", offset: 7, scale: 0.001}
  version:
    points:
      - {name: "{what}", codec: version, needs: ["{what}_build"]}
      - {name: "{what}_build", hidden: true}

blocks:
  - title: Analog registers
    use: may_clip
    space: analog
    points:
      - group: live
        points:
          - {use: phase_values, at: 0x1100}
          - {use: total_values, at: 0x1400}
          - {use: auxiliary_values, at: 0x1500}
      - group: instant
        points:
          - {use: phase_values, at: 0x0C00}
          - {use: total_values, at: 0x0F00}
          - {use: auxiliary_values, at: 0x1000}
      - {use: phasors, group: phasors, at: 0x1080}
      - {use: fundamental_phase_values, group: fundamental, at: 0x2900}
      - {use: total_powers, group: fundamental, at: 0x2A00}
      - at: 0x1600
        points:
          - {use: present_demands}
          - {use: current, group: demand, name: current_n, offset: 0x22, only: ["!three_wire"]}
      - {use: spectrum, length: 40, name: "voltage_l{n}", repeat: {n: 3}, at: [0x1900, 0x1A00, 0x1B00]}
      - {use: spectrum, length: 40, name: "current_l{n}", repeat: {n: 3}, at: [0x1C00, 0x1D00, 0x1E00]}
      - {use: spectrum_angles, length: 40, name: "voltage_l{n}", repeat: {n: 3}, at: [0x6400, 0x6500, 0x6600]}
      - {use: spectrum_angles, length: 40, name: "current_l{n}", repeat: {n: 3}, at: [0x6700, 0x6800, 0x6900]}

  - title: Binary registers and counters
    use: may_clip
    space: points
    points:
      - {use: phase_rotation, group: phasors, at: 0x0101}
      - {group: io, name: relay_1, at: 0x0800, bit: 0}
      - {group: io, name: "input_{n}", repeat: {n: 2}, at: 0x0600, bit: 0}
      - group: io
        at: 0x0A00
        points: [{name: "counter_{n}", repeat: {n: 4}, format: uint32, range: [0, 999999999], write: reset}]
      - {use: total_energies, at: 0x1700}
      - {use: phase_energies, at: 0x1800}

  - title: Minimum/maximum log registers
    use: may_clip
    space: stamped
    points:
      - {use: stamped_phase_values, group: minimum, at: 0xB000, size: 12}
      - {use: stamped_phase_values, group: maximum, at: 0xB200, size: 12}
      - {use: stamped_total_values, group: minimum, at: 0xB080}
      - {use: stamped_total_values, group: maximum, at: 0xB280}
      - {use: stamped_auxiliary_values, group: minimum, at: 0xB100}
      - {use: stamped_auxiliary_values, group: maximum, at: 0xB300}
      - at: 0xB380
        points:
          - {use: stamped_maximum_demands}
          - use: current
            group: demand
            offset: 0x2A
            only: ["!three_wire"]
            points: [{use: stamped, vars: {value: max_current_n}}]

  - title: Device control and status registers
    space: points
    points:
      - {use: reset_energy, at: 0xA000}
      - {use: reset_max_demands, at: 0xA001}
      - {use: reset_counters, at: 0xA004}
      - {use: reset_min_max, at: 0xA005}
      - {use: setpoint_states, at: 0x7C00}
      - {group: comms, name: active_port, at: 0x7D06, add: 1}
      - at: 0x7E00
        points:
          - {use: setpoint_alarms}
          - {use: self_test, offset: 1, without: [low_battery]}
      - group: identity
        at: 0x7F00
        points:
          - flags: [null, has_690v_input, null, null, null, null, has_analog_output_20ma, has_analog_output_1ma,
                    has_analog_output_bipolar, has_relays, has_inputs, null, password_protected]
          - {name: relay_count, offset: 1, bits: [0, 2], add: 1}
          - {name: input_count, offset: 1, bits: [3, 6], add: 1}
          - {name: analog_output_count, offset: 1, bits: [7, 8], add: 1}

  - title: Factory device settings and identification
    space: points
    group: identity
    at: 0xFF40
    points:
      - {use: may_clip, name: serial_number, format: uint32}
      - {name: model, format: uint32, codec: model}
      - {name: model_id, offset: 1, format: uint32}
      - {name: model_name, format: string16, order: DCBA}
      - {use: version, offset: 10, vars: {what: firmware}}
      - {use: version, offset: 14, vars: {what: boot_loader}}
      - {name: voltage_input_range, offset: 22}
      - {name: voltage_input_overload}
      - {name: current_input_range, offset: 26}
      - {name: current_input_overload}

  - title: Device setup registers
    space: points
    group: setup
    points:
      - at: 0x8600
        write: setup
        points:
          - {name: wiring, choices: wirings}
          - {name: pt_ratio, scale: 0.1, range: [1, 6500]}
          - {name: ct_primary, range: [1, 10000]}
          - {name: power_demand_period, choices: demand_periods}
          - {name: ampere_demand_period, range: [0, 1800]}
          - {name: demand_blocks, offset: 8, range: [1, 15]}
          - {name: nominal_frequency, offset: 11, values: [25, 50, 60, 400]}
          - {name: max_demand_load_current, range: [0, 10000]}
          - {name: nominal_voltage, offset: 18, range: [10, 690]}
          - {name: pt_ratio_factor, offset: 20, choices: pt_ratio_factors}
      - at: 0x81F2
        points:
          - {name: voltage_scale, range: [60, 828], write: setup}
          - {name: current_scale, scale: 0.1}
      - at: 0x8700
        points:
          - {name: power_calculation, choices: power_calculations}
          - {name: energy_roll, choices: energy_rolls}
          - {name: phase_energy_enabled}
          - {name: led_test, offset: 10, choices: led_tests}
          - {name: starting_voltage, scale: 0.1}
          - {name: resolution, offset: 14, choices: {0: low, 1: high}}
      - {use: port, group: comms, repeat: {n: 2}, at: [0x8500, 0x8510]}
      - at: 0x8780
        format: uint32
        points:
          - {use: may_clip, group: clock, name: time, write: setup}
          - {group: actions, name: sync_clock, offset: 0, write: {class: setup, via: clock, clears: [clock]}}
