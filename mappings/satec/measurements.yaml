# The data tables that SATEC meters share, each headed by its first point ID. Every value is 32 bits wide, and nothing
# here counts cells, so a template fits Modbus registers as well as spaces addressed by point ID. A model gives `at`,
# `group` and, where its table is shorter, `size`. The named scales, bounds and conditions come from
# bridge/devices/satec/scaling.py. What is `only: in_data_logs` is never polled: it names a value in a meter's log.
templates:
  unused: {flags: [null]}  # takes the room of one value
  voltage: {format: uint32, scale: U1, range: [0, Vmax]}
  current: {format: uint32, scale: U2, range: [0, Imax]}
  power: {format: uint32, scale: U3, range: [0, Pmax]}
  signed_power: {format: int32, scale: U3, range: [-Pmax, Pmax]}
  power_factor: {format: int32, scale: 0.001, range: [-1, 1]}
  unsigned_power_factor: {format: int32, scale: 0.001, range: [0, 1], magnitude: true}
  frequency: {format: uint32, scale: 0.01, range: [0, Fmax]}
  thd: {format: uint32, scale: 0.1, range: [0, 999.9]}
  tdd: {format: uint32, scale: 0.1, range: [0, 100]}
  k_factor: {format: uint32, scale: 0.1, range: [1, 999.9]}
  unbalance: {format: uint32, scale: unbalance, range: [0, 300]}
  angle: {format: int32, scale: 0.1, range: [-180, 180]}
  energy: {format: uint32, scale: energy, range: [0, Emax]}

  # The three "V1/V12" registers of a table that has no others for the line-to-line voltages.
  voltages_by_wiring:
    points:
      - {name: "{prefix}voltage_l{n}_n{suffix}", repeat: {n: 3}, only: ["{neutral}"]}
      - {name: "{prefix}voltage_l{n}_l{m}{suffix}", repeat: {n: 3, m: [2, 3, 1]}, offset: 0, only: ["!{neutral}"]}
  voltages:
    use: voltage
    points: [{use: voltages_by_wiring, vars: {prefix: "", suffix: "", neutral: line_to_neutral}}]

  phase_currents_and_powers:
    points:
      - {use: current, name: "current_l{n}", repeat: {n: 3}}
      - {use: signed_power, name: "active_power_l{n}", repeat: {n: 3}, only: ["!three_wire"]}
      - {use: signed_power, name: "reactive_power_l{n}", repeat: {n: 3}, only: ["!three_wire"]}
      - {use: power, name: "apparent_power_l{n}", repeat: {n: 3}}
      - {use: power_factor, name: "power_factor_l{n}", repeat: {n: 3}, sign_of: "active_power_l{n}", only: ["!three_wire"]}
  phase_distortions:
    points:
      - {use: thd, name: "voltage_thd_l{n}", repeat: {n: 2}}
      - {use: thd, name: voltage_thd_l3, only: ["!two_voltage_thds"]}
      - {use: thd, name: "current_thd_l{n}", repeat: {n: 3}}
      - {use: k_factor, name: "k_factor_l{n}", repeat: {n: 3}}
      - {use: tdd, name: "current_tdd_l{n}", repeat: {n: 3}}

  phase_values:  # 0x0C00, 0x1100
    points:
      - {use: voltage, name: "voltage_l{n}_n", repeat: {n: 3}, only: [line_to_neutral]}
      - {use: voltage, name: "voltage_l{n}_l{m}", repeat: {n: 3, m: [2, 3, 1]}, offset: 0,
         only: [in_data_logs, "!logged_to_neutral"]}
      - {use: voltage, name: "voltage_l{n}_n", repeat: {n: 3}, offset: 0,
         only: [in_data_logs, logged_to_neutral, "!line_to_neutral"]}
      - {use: phase_currents_and_powers}
      - {use: phase_distortions}
      - {use: voltage, name: "voltage_l{n}_l{m}", repeat: {n: 3, m: [2, 3, 1]}}
  total_powers:  # 0x2A00, and 0x0F00 and 0x1400 on the older meters
    points:
      - {use: signed_power, name: active_power}
      - {use: signed_power, name: reactive_power}
      - {use: power, name: apparent_power}
      - {use: power_factor, name: power_factor, sign_of: active_power}
  total_values:  # 0x0F00, 0x1400
    points:
      - {use: total_powers}
      - {use: unsigned_power_factor, name: "power_factor_{side}", repeat: {side: [lag, lead]}}
      - {use: power, name: "active_power_{way}", repeat: {way: [import, export]}}
      - {use: power, name: "reactive_power_{way}", repeat: {way: [import, export]}}
      - {use: voltage, name: voltage_ln_average, only: [line_to_neutral]}
      - {use: voltage, name: voltage_ll_average}
      - {use: current, name: current_average}
  auxiliary_values:  # 0x1000, 0x1500
    format: uint32
    points:
      - {use: unused}
      - {use: current, name: current_n, only: ["!three_wire"]}
      - {use: frequency, name: frequency}
      - {use: unbalance, name: "{what}_unbalance", repeat: {what: [voltage, current]}}
  phasors:  # 0x1080
    format: uint32
    points:
      - {use: voltages}
      - {use: unused}
      - {use: current, name: "current_l{n}", repeat: {n: 3}}
      - {use: unused}
      - {use: angle, points: [{use: voltages_by_wiring, vars: {prefix: "", suffix: _angle, neutral: line_to_neutral}}]}
      - {use: unused}
      - {use: angle, name: "current_l{n}_angle", repeat: {n: 3}}
  phase_rotation: {name: phase_rotation, format: uint32, choices: {0: error, 1: positive, 2: negative}}  # 0x0101
  fundamental_phase_values:  # 0x2900
    points:
      - use: voltage
        points: [{use: voltages_by_wiring, vars: {prefix: "", suffix: "", neutral: fundamentals_line_to_neutral}}]
      - {use: phase_currents_and_powers}

  # One spectrum each; a model gives `at`, `name` and `length`.
  spectrum: {group: harmonics, format: uint32, scale: 0.01, range: [0, 100]}  # 0x1900
  spectrum_angles: {use: angle, group: harmonic_angles}  # 0x6400

  present_demands:  # 0x1600
    group: demand
    use: power
    points:
      - {use: voltages}
      - {use: current, name: "current_l{n}", repeat: {n: 3}}
      - {use: import_demands, vars: {suffix: _block}}
      - {use: import_demands, vars: {suffix: ""}}
      - {use: unused, repeat: {n: 3}}
      - {use: import_demands, vars: {suffix: _accumulated}}
      - {use: import_demands, vars: {suffix: _predicted}}
      - {use: unsigned_power_factor, name: power_factor_at_max_apparent_power}
      - repeat: {suffix: [_block, "", _accumulated, _predicted]}
        points: [{name: "active_power_export{suffix}"}, {name: "reactive_power_export{suffix}"}]
  import_demands:
    points:
      - {name: "active_power_import{suffix}"}
      - {name: "reactive_power_import{suffix}"}
      - {name: "apparent_power{suffix}"}

  total_energies:  # 0x1700
    group: energy
    use: energy
    points:
      - {name: "active_{way}", repeat: {way: [import, export]}}
      - {use: unused, repeat: {n: 2}}
      - {name: "reactive_{way}", repeat: {way: [import, export]}}
      - {use: unused, repeat: {n: 2}}
      - {name: apparent}
      - {use: unused, repeat: {n: 2}}
      - {name: "apparent_{way}", repeat: {way: [import, export]}}
      - {use: unused, repeat: {n: 5}}
      - {name: "reactive_q{n}", repeat: {n: 4}}
  phase_energies:  # 0x1800
    group: energy
    use: energy
    points:
      - {name: "active_import_l{n}", repeat: {n: 3}, only: ["!three_wire"]}
      - {name: "reactive_import_l{n}", repeat: {n: 3}, only: ["!three_wire"]}
      - {name: "apparent_l{n}", repeat: {n: 3}}
