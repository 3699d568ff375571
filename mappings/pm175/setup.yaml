# Sections 3.1, 3.7 and 3.8 of the guide: the meter's own setup, its setpoints, and its inputs and outputs.
templates:
  dst_edge:
    points:
      - {name: "dst_{edge}_month", range: [1, 12]}
      - {name: "dst_{edge}_week", choices: weeks}
      - {name: "dst_{edge}_weekday", choices: weekdays}
  analog_output:
    together: true
    points:
      - {name: "{output}_{n}_parameter", choices: output_parameters}
      - {name: "{output}_{n}_{end}_scale", repeat: {end: [zero, full]}, offset: 2, format: int32, codec: limit,
         needs: ["{output}_{n}_parameter"]}

blocks:
  - title: Basic setup
    group: setup
    at: 2304
    write: setup
    points:
      - {name: wiring, choices: wirings}
      - {name: pt_ratio, scale: 0.1, range: [1, 6500]}
      - {name: ct_primary, range: [1, 50000]}
      - {name: power_demand_period, choices: demand_periods}
      - {name: ampere_demand_period, range: [0, 1800]}
      - {name: demand_blocks, offset: 8, range: [1, 15]}
      - {name: nominal_frequency, offset: 11, values: [50, 60]}
      - {name: max_demand_load_current, range: [0, 50000]}
      # One setting in two resolutions. A setup file is applied in this order, so the finer one has the last word.
      - {name: nominal_voltage, offset: 18, range: [50, 700]}
      - {name: nominal_voltage_fine, offset: 13, scale: 0.1, range: [50, 700], special: {65535: unsupported}}
      - {name: pt_ratio_factor, offset: 20, choices: pt_ratio_factors}
  - title: Device data scales
    group: setup
    at: 242
    points:
      - {name: voltage_scale, range: [60, 828], write: setup}
      - {name: current_scale, scale: 0.1}
  - title: Device options
    at: 2376
    group: setup
    write: setup
    points:
      - {name: power_calculation, choices: power_calculations}
      - {name: energy_roll, choices: energy_rolls}
      - {name: phase_energy_enabled}
      - {group: comms, name: analog_expander, offset: 4, choices: analog_ranges, write: comms}
      - {name: battery_enabled}
      - {name: led_test, offset: 10, choices: led_tests}
  - title: Local settings
    group: setup
    at: 46401
    write: setup
    points:
      - {name: dst_enabled}
      - {use: dst_edge, repeat: {edge: [start, end]}}
      - {name: clock_source, choices: {32767: internal, 1: input_1, 2: input_2}}
      - {name: country_code}
      - {name: "dst_{edge}_hour", repeat: {edge: [start, end]}, range: [1, 6]}

  - title: Alarm and event setpoints
    group: setpoints
    at: 352
    write: setup
    points:
      - repeat: {n: 16}
        size: 44
        together: true
        points:
          - repeat: {c: 4}
            points:
              - {name: "setpoint_{n}_logic_{c}", choices: logic}
              - {name: "setpoint_{n}_trigger_{c}", choices: triggers}
              - {name: "setpoint_{n}_{edge}_limit_{c}", repeat: {edge: [operate, release]}, offset: 4, format: uint32,
                 codec: setpoint_limit, needs: ["setpoint_{n}_trigger_{c}"]}
          - {name: "setpoint_{n}_action_{a}", repeat: {a: 4}, format: uint32, order: ABCD, choices: setpoint_actions}
          - {use: setpoint_delay, name: "setpoint_{n}_{edge}_delay", repeat: {edge: [operate, release]}, offset: 41}

  - title: Setup of inputs and outputs
    group: io_setup
    write: setup
    points:
      - at: 2940
        points:
          - repeat: {n: 4}
            points:
              - {name: "counter_{n}_source", choices: {0: none, 1: input_1, 2: input_2}}
              - {name: "counter_{n}_multiplier", range: [0, 9999]}
      - at: 61024
        hints: {shortest: 1}  # but for 0, which is off
        points: [{name: "timer_{n}_interval", repeat: {n: 4}, format: uint32, scale: 0.001, range: [0, 9999]}]
      - at: 61728
        points:
          - repeat: {n: 2}
            step: 4
            points:
              - {name: "input_{n}_pulse_mode", choices: {0: pulse, 1: kyz}}
              - {name: "input_{n}_inverted"}
              - {name: "input_{n}_debounce", scale: 0.001, range: [0.001, 1]}
      - at: 61984
        points:
          - repeat: {n: 2}
            step: 6
            points:
              - {name: "relay_{n}_operation", choices: {0: latched, 1: unlatched, 2: pulse, 3: kyz}}
              - {flags: ["relay_{n}_inverted", "relay_{n}_retentive"]}
              - {name: "relay_{n}_pulse_width", scale: 0.001, range: [0.001, 1]}
              - name: "relay_{n}_pulse_source"
                choices: {0: none, 0x400: active_import, 0x401: active_export, 0x403: reactive_import,
                          0x404: reactive_export, 0x405: reactive_total, 0x406: apparent}
              - {name: "relay_{n}_units_per_pulse", scale: 0.1, range: [0.1, 1000]}
      - at: 62368
        points:
          - repeat: {n: 2}
            together: true
            points:
              - {name: "analog_input_{n}_parameter"}
              - {name: "analog_input_{n}_{end}_scale", repeat: {end: [zero, full]}, offset: 2, format: int32}
      - {at: 62560, points: [{use: analog_output, repeat: {n: 2}, vars: {output: analog_output}}]}
      - {at: 62752, points: [{use: analog_output, repeat: {n: 16}, vars: {output: expander_output}}]}

  - title: I/O configuration
    group: io_setup
    points:
      - at: 63008
        points:
          - repeat: {n: 3}
            points:
              - {name: "slot_{n}_type", choices: slot_types}
              - {name: "slot_{n}_{what}", repeat: {what: [channels, first_channel, last_channel]}}
      - at: 63056
        points:
          - repeat: {type: [input, relay, analog_input, analog_output]}
            step: 4
            points: [{name: "{type}_{what}", repeat: {what: [slots, channels, channels_per_slot]}}]
