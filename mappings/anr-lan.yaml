# yaml-language-server: $schema=schema.json
model: anr-lan
maker: ABB
title: ANR-LAN
guide: ANR-LAN Communication Protocol MODBUS-TCP
adapter: anr
protocols: [modbus-tcp]
scan_order: 20
private: {holding: [[0x1A90, 0x1A9F]]}  # the commands that delete records
include: [anr-lan/measurements.yaml, anr-lan/setup.yaml, anr-lan/io.yaml, anr-lan/tariffs.yaml, anr-lan/archives.yaml]

# The meter's addresses name variables, which cannot be split, and a long variable overlaps the ones after it.
# The other spaces look inside such variables: 0x2B1005 is word 5 of $2B10, and `max_read` is the variable's size.
spaces:
  holding: {max_read: 32, max_values: 16, gaps: false, join: true}
  waveform: {max_read: 64}
  archive_status: {max_read: 9}
  counter_setup: {max_read: 7}
