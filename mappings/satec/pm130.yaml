# What the EM133 and the PM130 PLUS have on Modbus, at the PM175's addresses.
private: {holding: [[2575, 2575], [44378, 44379], [46704, 46895], [63120, 65535]]}  # passwords, and the file transfer
include: [measurements.yaml, settings.yaml]
spaces:
  holding: {order: CDAB, max_read: 120}
blocks:
  - special: {0x7FFFFFFF: out_of_range}
    points:
      - group: live
        at: 13952
        points:
          - {use: voltage, name: "voltage_l{n}_n", repeat: {n: 3}, only: [line_to_neutral]}
          - {use: phase_currents_and_powers}
          - {use: phase_distortions, only: ["!no_harmonics"]}
          - {use: voltage, name: "voltage_l{n}_l{m}", repeat: {n: 3, m: [2, 3, 1]}}
      - {use: total_values, group: live, at: 14336}
      - {use: auxiliary_values, group: live, at: 14464, without: ["*_unbalance"]}
      - {use: total_energies, at: 14720, size: 18, only: ["!no_energy"]}
  - group: identity
    at: 46080
    format: uint32
    points:
      - {name: serial_number}
      - {name: model_id}
      - {name: model_name, format: string16, order: DCBA}
  - group: setup
    at: 2304
    points:
      - {name: wiring, choices: wirings}
      - {name: pt_ratio, scale: 0.1}
      - {name: ct_primary}
  - group: options
    points:
      - {name: formats, at: 246, hidden: true}
      - {name: pt_ratio_factor, at: 2324, hidden: true}
      - {name: energy_roll, at: 2377, hidden: true}
      - {name: resolution, at: 2390, hidden: true}
      - {name: energy_decimals, at: 2393, hidden: true}
