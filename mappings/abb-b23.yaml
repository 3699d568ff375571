model: abb-b23
maker: ABB
title: B21, B23, B24, A43 and A44
guide: Notes from manual 2CMC485003M0201, rev. E
scan_order: 55
aliases: [abb-b21, abb-b24, abb-a43, abb-a44]
identity:
  - when: {identity.model: ["B21 *", "B23 *", "B24 *", "A43 *", "A44 *"]}

templates:  # what a variant lacks reads as the largest value of its format
  unsigned: {format: uint32, special: {0xFFFFFFFF: unsupported}}
  power: {format: int32, scale: 0.01, special: {0x7FFFFFFF: unsupported}}
blocks:
  - group: live
    at: 0x5B00
    points:
      - {use: unsigned, name: "voltage_l{n}_n", repeat: {n: 3}, scale: 0.1}
      - {use: unsigned, name: "voltage_l{n}_l{m}", repeat: {n: 3, m: [2, 3, 1]}, scale: 0.1}
      - {use: unsigned, name: "current_{wire}", repeat: {wire: [l1, l2, l3, n]}, scale: 0.01}
      - repeat: {what: [active, reactive, apparent]}
        points: [{use: power, name: "{what}_power{phase}", repeat: {phase: ["", _l1, _l2, _l3]}}]
      - {name: frequency, scale: 0.01, special: {0xFFFF: unsupported}}
      - {name: "power_factor{phase}", repeat: {phase: ["", _l1, _l2, _l3]}, offset: 0x3A, format: int16, scale: 0.001,
         sign_of: "active_power{phase}", range: [-1, 1], special: {0x7FFF: not_applicable}}
  - group: energy
    format: uint64
    scale: 0.01
    special: {0xFFFFFFFFFFFFFFFF: unsupported}
    points:
      - at: 0x5000
        points:
          - {name: "active_{way}", repeat: {way: [import, export]}}
          - {name: "reactive_{way}", repeat: {way: [import, export]}, offset: 0x0C}
      - {at: 0x5460, repeat: {way: [import, export]}, points: [{name: "active_{way}_l{n}", repeat: {n: 3}}]}
  - group: identity
    at: 0x8900
    points:
      - {use: unsigned, name: serial_number}
      - {name: firmware, offset: 8, format: string16}
      - {name: model, offset: 0x60, format: string12}
