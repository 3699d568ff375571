model: pm172
maker: SATEC
title: PM172 Powermeter
guide: Series PM172 Powermeters, ASCII Communications Protocol Reference Guide
adapter: pm172
protocols: [satec-ascii]
scan_order: 10
include: [satec/measurements.yaml, satec/extremes.yaml, satec/settings.yaml, pm172/codes.yaml, pm172/registers.yaml,
          pm172/tables.yaml]

spaces:
  # Chapter 5, by register index. The adapter widens every register to 32 bits. A reply holds 240 characters, which is
  # 30 long registers; no other table has 33 long ones in a row.
  direct: {cell: 4, max_read: 33}
  min_max: {cell: 4, max_read: 30}
  # Requests 9, 8, and S with T.
  version: {cell: 8, max_read: 1}
  restart: {cell: 4}
  clock: {cell: 4, max_read: 2}
  # The setup tables of chapter 4. The high byte of an address is the row, the low byte counts bytes after its key.
  analog_outputs: {cell: 1, max_read: 64}
  expander_outputs: {cell: 1, max_read: 64}
  timers: {cell: 1, max_read: 64}
  pulsing: {cell: 1, max_read: 64}
  counters: {cell: 1, max_read: 64}
  partitions: {cell: 1, max_read: 64}
  data_logs: {cell: 1, max_read: 64}
  tariff_registers: {cell: 1, max_read: 64}
  daily_profiles: {cell: 1, max_read: 64}
  calendars: {cell: 1, max_read: 64}
  calendar_years: {cell: 1, max_read: 64}

blocks:
  - {title: 4.6 Firmware version, group: identity, name: firmware, space: version, at: 0, format: string8}
  - {title: 4.5 Warm restart, group: actions, name: restart, space: restart, at: 0,
     write: {class: reset, raw: 0, answered: false, restarts: 3}}
  - title: 4.24 Real-time clock
    space: clock
    at: 0
    format: uint32
    points:
      - {group: clock, name: time, write: setup}
      - {group: clock, name: weekday, choices: weekdays}
      - {group: actions, name: sync_clock, offset: 0, write: {class: setup, via: clock, clears: [clock]}}
