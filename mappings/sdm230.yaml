model: sdm230
maker: Eastron
title: SDM230
guide: SDM230 Modbus protocol v1.1
scan_order: 83
include: [eastron/single_phase.yaml]
identity:  # no code is known for it
  - when: {live.voltage_l1_n: {from: 0, to: 400}, identity.second_phase: [0, absent],
           identity.second_power: [0, absent]}
    guess: {live.voltage_l1_n: {from: 80}, live.frequency: {from: 45, to: 65}}
