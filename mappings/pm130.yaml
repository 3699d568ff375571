model: pm130
maker: SATEC
title: PM130 PLUS
adapter: pm130
scan_order: 12
aliases: [pm130-plus, pm130p, pm130a, pm130e, pm130eh]
include: [satec/pm130.yaml]
identity:
  - when: {identity.model_id: [13010, 13011, 13020, {from: 13030, to: 13032}]}
conditions:
  no_energy: {identity.model_id: [13010, 13011]}
  no_harmonics: {identity.model_id: [13010, 13011, 13020]}
