model: em133-modbus
maker: SATEC
title: EM133 over Modbus
adapter: pm130
scan_order: 11
include: [satec/pm130.yaml]
identity:
  - {name: EM133, when: {identity.model_id: 13330}}
