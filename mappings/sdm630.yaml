model: sdm630
maker: Eastron
title: SDM630
guide: SDM630 Modbus protocol v1.5, v1.8 and v2.0
scan_order: 51
aliases: [sdm630mct, sdm630-mct]
private: {holding: [[24, 25]]}  # the password
spaces:
  input: {max_read: 60}
identity:
  - when: {identity.code: [0x70, 0x79]}
  # Early meters, and those of protocol v2.0, have no code. A second phase tells them from the single-phase ones.
  # v2.0 can be set to swap its words, which the frequency shows.
  - when: {identity.code: [0, absent], identity.second_phase: {from: 20, to: 100000}, live.frequency: [0, {from: 40, to: 70}]}
    guess: {live.frequency: {from: 45, to: 65}}
  - when: {identity.code: [0, absent], live.voltage_l1_l2: {from: 20, to: 100000}, live.frequency: [0, {from: 40, to: 70}]}
    guess: {live.frequency: {from: 45, to: 65}}
conditions:
  has_code: {identity.code: {from: 1}}
  three_wire: {identity.system_type: 2}
  mega: {identity.code: [0, absent], identity.energy_prefix: 1}

templates:
  energies:
    group: energy
    points:
      - {name: "{what}", repeat: {what: [active_import, active_export, reactive_import, reactive_export, apparent]}, offset: 72}
      - {name: "active_{way}_l{n}", repeat: {way: [import, import, import, export, export, export], n: [1, 2, 3, 1, 2, 3]},
         offset: 346, only: ["!three_wire"]}
blocks:
  - space: input
    format: float32
    group: live
    at: 0
    points:
      - {name: "voltage_l{n}_n", repeat: {n: 3}, only: ["!three_wire"]}
      - {name: "current_l{n}", repeat: {n: 3}}
      - only: ["!three_wire"]
        points:
          - {name: "active_power_l{n}", repeat: {n: 3}}
          - {name: "apparent_power_l{n}", repeat: {n: 3}}
          - {name: "reactive_power_l{n}", repeat: {n: 3}}
          - {name: "power_factor_l{n}", repeat: {n: 3}, sign_of: "active_power_l{n}", range: [-1, 1]}
      - {name: active_power, offset: 52}
      - {name: apparent_power, offset: 56}
      - {name: reactive_power, offset: 60}
      - {name: power_factor, sign_of: active_power, range: [-1, 1]}
      - {name: frequency, offset: 70}
      - {name: "voltage_l{n}_l{m}", repeat: {n: 3, m: [2, 3, 1]}, offset: 200}
      - {name: current_n, offset: 224, only: ["!three_wire"]}
      - {name: "voltage_thd_l{n}", repeat: {n: 3}, offset: 234, only: ["!three_wire"]}
      - {name: "current_thd_l{n}", repeat: {n: 3}}
  - {use: energies, space: input, format: float32, at: 0, only: ["!mega"]}
  - {use: energies, space: input, format: float32, at: 0, only: [mega], scale: 1000, assumed: true}
  - group: identity
    points:
      - {name: serial_number, at: 0xFC00, format: uint32, only: [has_code]}
      - {name: code, at: 0xFC02, hidden: true}
      - {name: system_type, at: 10, format: float32, hidden: true, assumed: true}
      - {name: energy_prefix, at: 30, format: float32, hidden: true, assumed: true}
      - {name: second_phase, at: 2, space: input, format: float32, hidden: true}
