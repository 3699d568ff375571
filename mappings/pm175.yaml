model: pm175
maker: SATEC
title: PM175 Powermeter and Power Quality Analyzer
guide: PM175 Modbus Communications Protocol, Rev. A7
adapter: pm175
scan_order: 10
private: {holding: [[2575, 2575], [44378, 44379], [63120, 65535]]}  # the password, and the file transfer
include:
  - satec/measurements.yaml
  - satec/extremes.yaml
  - satec/settings.yaml
  - satec/modbus.yaml
  - pm175/codes.yaml
  - pm175/measurements.yaml
  - pm175/control.yaml
  - pm175/setup.yaml
  - pm175/comms.yaml
  - pm175/recorders.yaml
  - pm175/tariffs.yaml
blocks:
  - {use: basic_set, vars: {demand_power_factor: scaled_unsigned_power_factor}}
  - {use: register_map}
