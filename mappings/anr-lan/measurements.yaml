# Only the integer map has stated units. Power factors and cos φ come from the float map, where they need none.
templates:
  milli: {format: int64, scale: 0.001}
  power_factors:
    format: float32
    range: [-1, 1]
    points:
      - {name: "{factor}", sign_of: active_power}
      - {name: "{factor}_l{n}", repeat: {n: 3}, sign_of: "active_power_l{n}", only: neutral}
  powers:
    points:
      - {name: "{kind}_power"}
      - {name: "{kind}_power_l{n}", repeat: {n: 3}, only: neutral}
  stamp: {format: bytes12, codec: stamp}
  extremes:
    points:
      - {use: stamp, group: minimum, name: "{name}_time"}
      - {group: minimum, name: "{name}"}
      - {use: stamp, group: maximum, name: "{name}_time"}
      - {group: maximum, name: "{name}"}
  # The meter keeps the extremes of these with their sign, which is that of the power's direction.
  extreme_magnitudes:
    points:
      - {use: stamp, group: minimum, name: "{name}_time", codec: stamp_of_least,
         needs: ["{name}_low", "{name}_high", "{name}_high_time"]}
      - {group: minimum, name: "{name}", codec: least_magnitude, scale: null, needs: ["{name}_high"]}
      - {use: stamp, group: maximum, name: "{name}_time", codec: stamp_of_greatest,
         needs: ["{name}_low", "{name}_high", "{name}_low_time"]}
      - {group: maximum, name: "{name}", codec: greatest_magnitude, scale: null, needs: ["{name}_low"]}
      - {use: signed_extremes, group: minimum, offset: 0}
      - {use: signed_extremes, group: maximum, offset: 0}
  signed_extremes:
    points:
      - {use: stamp, name: "{name}_low_time", hidden: true}
      - {name: "{name}_low", hidden: true}
      - {use: stamp, name: "{name}_high_time", hidden: true}
      - {name: "{name}_high", hidden: true}

blocks:
  - title: Measured values
    use: milli
    group: live
    at: 0x1000
    points:
      - {name: voltage_system}
      - {name: "voltage_l{n}_n", repeat: {n: 3}, only: neutral}
      - {name: "voltage_l{n}_l{m}", repeat: {n: [1, 2, 3], m: [2, 3, 1]}}
      - {name: current_system, magnitude: true}
      - {name: "current_l{n}", repeat: {n: 3}, magnitude: true}
      - {name: apparent_power, at: 0x104C, magnitude: true}
      - {name: "apparent_power_l{n}", repeat: {n: 3}, magnitude: true}
      - {use: powers, repeat: {kind: [active, reactive]}}
      - {group: energy, name: "{kind}_import", repeat: {kind: [active, reactive]}}
      - {group: energy, name: "{kind}_export", repeat: {kind: [active, reactive]}, only: bidirectional}
      - {name: frequency}
      - {name: "voltage_thd_l{n}", repeat: {n: 3}}
      - {name: "current_thd_l{n}", repeat: {n: 3}}
      - {group: demand, name: active_power_import}
      - {group: demand, name: current_system, magnitude: true}
      - {name: temperature, at: 0x11C0}
      - {name: current_n, magnitude: true, only: neutral}
      - {group: demand, name: reactive_power}
      - {group: demand, name: "current_l{n}", repeat: {n: 3}, magnitude: true}
      - {group: demand, name: max_current_system, magnitude: true}
      - {group: demand, name: "max_current_l{n}", repeat: {n: 3}, magnitude: true}
      - {group: demand, name: "{name}", repeat: {name: [max_current_n, current_n]}, magnitude: true, only: neutral}
      - {name: "{kind}_unbalance", repeat: {kind: [voltage, current]}}
  - {title: Measured values, use: power_factors, group: live, at: 0x2016, repeat: {factor: [power_factor, cos_phi]}}

  - title: Min/max values
    use: milli
    at: 0x10B0
    points:
      - {use: extremes, vars: {name: voltage_system}}
      - {use: extremes, repeat: {name: [voltage_l1_n, voltage_l2_n, voltage_l3_n]}, only: neutral}
      - {use: extreme_magnitudes, repeat: {name: [current_system, current_l1, current_l2, current_l3]}}
      - {use: extremes, vars: {name: active_power}}
      - {use: extreme_magnitudes, vars: {name: apparent_power}}
      - {use: extremes, at: 0x2150, vars: {name: power_factor}, format: float32, scale: null, range: [-1, 1]}
      - {use: extremes, at: 0x118C, vars: {name: active_power_demand}}
      - {use: stamp, group: demand, name: max_active_power_import_time, at: 0x1196}
      - {group: demand, name: max_active_power_import}

  - title: Harmonics values
    group: harmonics
    name: "{channel}"
    format: int64
    range: [0, 100]
    only: harmonics
    repeat:
      channel: [voltage_l1, voltage_l2, voltage_l3, current_l1, current_l2, current_l3]
      low: [0x1200, 0x1264, 0x12C8, 0x132C, 0x1390, 0x13F4]
      high: [0x1460, 0x1478, 0x1490, 0x14A8, 0x14C0, 0x14D8]
    parts: [{at: "{low}", length: 25}, {at: "{high}", length: 6}]

  - title: Waveform's samples
    group: waveforms
    name: "{channel}"
    repeat: {channel: [voltage_l1, voltage_l2, voltage_l3, current_l1, current_l2, current_l3]}
    space: waveform
    at: 0x1F3000
    step: 0x200
    format: int16
    length: 64

  - {title: Hour counters, group: status, name: "hour_counter_{n}", repeat: {n: 6}, at: 0x1625, format: uint64}

  - group: actions
    write: {class: reset, restarts: 1}
    points:
      - {name: reset_energy, at: 0x1A96, write: {raw: 1, clears: [energy]}}
      - {name: reset_tariff_energy, at: 0x1A96, write: {raw: 2, clears: [tariffs]}}
      - {name: reset_all_energy, at: 0x1A96, write: {raw: 3, clears: [energy, tariffs]}}
      - {name: reset_min_max, at: 0x1A97, write: {raw: 1, restarts: 0, clears: [minimum, maximum, demand]}}
