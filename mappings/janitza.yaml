model: janitza
maker: Janitza
title: UMG 96RM and UMG 604
guide: Modbus address lists of the UMG 96RM and the UMG 604
scan_order: 81
aliases: [umg96rm, umg-96rm, umg604, umg-604]
identity:  # no code is common to them
  - when: {live.frequency: {from: 0, to: 450}, live.voltage_l1_n: {from: 0}}
    guess: {live.frequency: {from: 45, to: 65}, live.voltage_l1_n: {from: 20}}
conditions:
  umg604: {identity.name: "*604*"}

blocks:
  - group: live
    format: float32
    at: 19000
    points:
      - {name: "voltage_l{n}_n", repeat: {n: 3}}
      - {name: "voltage_l{n}_l{m}", repeat: {n: 3, m: [2, 3, 1]}}
      - {name: "current_l{n}", repeat: {n: 3}}
      - {name: current_n, assumed: true}
      - repeat: {what: [active, apparent, reactive]}
        points: [{name: "{what}_power{phase}", repeat: {phase: [_l1, _l2, _l3, ""]}}]
      - {name: frequency, offset: 50}
      - {repeat: {what: [voltage, current]}, offset: 110, points: [{name: "{what}_thd_l{n}", repeat: {n: 3}}]}
      - group: fundamental  # cos φ, which is not the power factor
        offset: 0
        points:
          - {name: "active_power_l{n}", repeat: {n: 3}, offset: 20, hidden: true}
          - {name: "power_factor_l{n}", repeat: {n: 3}, offset: 44, sign_of: "active_power_l{n}", range: [-1, 1]}
  - group: energy
    format: float32
    scale: 0.001
    points:
      - {name: "active_{way}", repeat: {way: [import, export]}, at: [9851, 9863], only: [umg604]}
      - at: 19062
        points:
          - repeat: {way: [import, export]}
            points: [{name: "active_{way}_l{n}", repeat: {n: 3}}, {name: "active_{way}", only: ["!umg604"]}]
          - {name: apparent, offset: 22}
  - {group: identity, name: name, at: 10072, format: string64, hidden: true, assumed: true}
