model: dtsu666
maker: Chint
title: DTSU666
guide: DTSU666 manual
scan_order: 82
private: {holding: [[1, 1]]}  # the password
identity:  # it has no code
  - when: {identity.frequency: {from: 0, to: 7000}, setup.ct_ratio: {from: 1}, setup.pt_ratio: {from: 0.1}}
    guess: {identity.frequency: {from: 4500, to: 6500}}
conditions:  # editions differ in where the energies are
  energies_above:
    - {identity.import_below: absent}
    - {identity.import_below: 0, identity.import_above: {from: 0.001}}

blocks:
  - group: live
    format: float32
    at: 0x2000
    points:
      - {name: "voltage_l{n}_l{m}", repeat: {n: 3, m: [2, 3, 1]}, scale: 0.1, times: [setup.pt_ratio]}
      - {name: "voltage_l{n}_n", repeat: {n: 3}, scale: 0.1, times: [setup.pt_ratio]}
      - {name: "current_l{n}", repeat: {n: 3}, scale: 0.001, times: [setup.ct_ratio], magnitude: true}
      - repeat: {what: [active, reactive]}
        scale: 0.1
        times: [setup.ct_ratio, setup.pt_ratio]
        points: [{name: "{what}_power{phase}", repeat: {phase: ["", _l1, _l2, _l3]}}]
      - {name: "power_factor{phase}", repeat: {phase: ["", _l1, _l2, _l3]}, offset: 0x2A, scale: 0.001,
         sign_of: "active_power{phase}", range: [-1, 1]}
      - {name: frequency, offset: 0x44, scale: 0.01}
  - group: energy
    format: float32
    times: [setup.ct_ratio, setup.pt_ratio]
    points:
      - {name: "active_{way}", repeat: {way: [import, export]}, at: 0x401E, step: 10, only: [energies_above]}
      - {name: "active_{way}", repeat: {way: [import, export]}, at: 0x101E, step: 10}
  - group: setup
    format: int16
    at: 6
    points:
      - {name: ct_ratio}
      - {name: pt_ratio, scale: 0.1}
  - group: identity
    format: float32
    points:
      - {name: frequency, at: 0x2044, hidden: true}
      - {name: import_below, at: 0x101E, hidden: true}
      - {name: import_above, at: 0x401E, hidden: true}
