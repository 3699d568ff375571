model: c191hm
maker: SATEC
title: C191HM Powermeter and Harmonic Manager
guide: C191HM Modbus Communications Protocol, BG0282 Rev. A3
adapter: c191hm
protocols: [modbus-rtu, modbus-tcp]  # the latter through a gateway
scan_order: 90  # late, since it has no model ID
private: {holding: [[2575, 2575]]}  # the password
include: [satec/measurements.yaml, satec/extremes.yaml, satec/settings.yaml, satec/modbus.yaml, c191hm/codes.yaml]

blocks:
  - title: 5.8 Extended data registers
    points:
      - {use: phase_values, group: live, at: 13952}
      - {use: total_powers, group: live, at: 14336}
      - {use: auxiliary_values, group: live, at: 14464}
      - {use: phase_values, group: instant, at: 13312}
      - {use: total_powers, group: instant, at: 13696}
      - {use: auxiliary_values, group: instant, at: 13824}
      - {use: total_energies, at: 14720, size: 18}
      - {use: phase_energies, at: 14848}
      - {use: present_demands, at: 14592, size: 44, without: ["reactive_*"]}
      - {use: maximum_demands, at: 18816, size: 24, without: ["max_reactive_*"]}
      - {use: fundamental_phase_values, group: fundamental, at: 17024}
      - {use: total_powers, group: fundamental, at: 17152}
      - {use: extreme_phase_values, group: minimum, at: 17408, size: 12}
      - {use: extreme_total_values, group: minimum, at: 17536}
      - {use: extreme_auxiliary_values, group: minimum, at: 17664}
      - {use: extreme_phase_values, group: maximum, at: 18432, size: 12}
      - {use: extreme_total_values, group: maximum, at: 18560}
      - {use: extreme_auxiliary_values, group: maximum, at: 18688}
  - {use: spectra, vars: {orders: 40}}
  - {use: basic_set, vars: {demand_power_factor: scaled_power_factor}}

  - title: 5.7 Extended status
    at: 3452
    points:
      - {group: io, name: "relay_{n}", repeat: {n: 8}, bit: 0, write: {class: control, via: relay}}
      - {group: io, name: input_1, offset: 2, bit: 0}
      - {use: setpoint_states, offset: 3}
      - {group: status, name: new_min_max, offset: 4, bit: 1}
      - {use: setpoint_alarms, offset: 22}
      - {use: self_test, offset: 23, without: [clock_fault, low_battery, eeprom_fault]}
  - title: 5.13 Relay operation control
    group: io
    at: 3244
    points: [{name: "relay_{n}_mode", repeat: {n: 8}, choices: relay_modes, write: control}]
  - {use: counters, range: [0, 99999]}

  - title: 5.2 Basic setup
    group: setup
    at: 2304
    write: setup
    points:
      - {name: wiring, choices: {0: 3OP2, 1: 4LN3, 2: 3DIR2, 3: 4LL3, 4: 3OP3, 5: 3LN3, 6: 3LL3, 7: 2LL1}}
      - {name: pt_ratio, scale: 0.1, range: [1, 6500]}
      - {name: ct_primary, range: [1, 6500]}
      - {name: power_demand_period, choices: older_demand_periods}
      - {name: ampere_demand_period, range: [0, 1800]}
      - {name: averaging_buffer, values: [8, 16, 32]}
      - {name: resets_enabled}
      - {name: demand_blocks, offset: 8, range: [1, 15]}
      - {name: nominal_frequency, offset: 11, values: [50, 60]}
      - {name: max_demand_load_current, range: [0, 6500]}
  - title: 5.3 User selectable options
    group: setup
    at: 2376
    write: setup
    points:
      - {name: power_calculation, choices: power_calculations}
      - {name: energy_roll, choices: {0: "10000", 1: "100000", 2: "1000000", 3: "10000000", 4: "100000000"}}
      - {name: phase_energy_enabled}
  - title: 5.4 Communications setup
    group: comms
    at: 2346
    write: {class: comms, confirm: false}
    together: true
    points:
      - {name: port_1_address, range: [1, 247]}
      - {name: port_1_baud, choices: older_bauds}
      - {name: port_1_data_format, choices: {1: 8_none, 2: 8_even}}

  - title: 5.5 Reset and synchronization
    points:
      - {use: reset_energy, at: 3404}
      - {use: reset_max_demands, at: 3405}
      - {use: reset_counters, at: 3408}
      - {use: reset_min_max, at: 3409}
      - {group: actions, name: sync_demand, at: 3420, write: {class: control, raw: 0}}
  - {use: restart, title: 5.6 Instrument status}
  - title: 5.6 Instrument status
    group: identity
    at: 2565
    points:
      - {name: firmware, codec: version}
      - flags: [has_120v_input, has_690v_input, null, null, null, null, has_analog_output_20ma, null, null,
                has_relays, has_inputs]
      - {name: relay_count, offset: 2, bits: [0, 2], add: 1}
      - {name: input_count, offset: 2, bits: [3, 6], add: 1}
      - {name: model, offset: 0, codec: model}

  - title: 5.9 Analog output setup
    group: io_setup
    at: 3148
    write: setup
    together: true
    points:
      - {name: analog_output_1_parameter, choices: output_parameters}
      - {name: "analog_output_1_{end}_scale", repeat: {end: [zero, full]}, codec: scaled_limit,
         needs: [analog_output_1_parameter]}
  - title: 5.10 Digital input allocation
    group: io_setup
    at: 3292
    points:  # the meter ignores writes to the first two
      - {name: input_1_is_status, bit: 0}
      - {name: input_1_is_pulse, offset: 1, bit: 0}
      - {name: input_1_syncs_demand, offset: 3, write: setup}
  - title: 5.12 Pulsing setpoints
    group: io_setup
    at: 2892
    write: setup
    points:
      - repeat: {n: 8}
        points:
          - {name: "relay_{n}_pulse_source", choices: older_pulse_sources}
          - {name: "relay_{n}_units_per_pulse", range: [1, 9999]}

  - title: 5.11 Alarm and event setpoints
    group: setpoints
    at: 2576
    write: setup
    points:
      - repeat: {n: 16}
        size: 8
        together: true
        points:
          - {name: "setpoint_{n}_trigger_1", choices: triggers}
          - {name: "setpoint_{n}_action_1", choices: setpoint_actions}
          - {use: setpoint_delay, name: "setpoint_{n}_{edge}_delay", repeat: {edge: [operate, release]}}
          - {name: "setpoint_{n}_{edge}_limit_1", repeat: {edge: [operate, release]}, format: int32,
             codec: setpoint_limit, needs: ["setpoint_{n}_trigger_1"]}

  - {use: register_map, range: [240, 9999]}
