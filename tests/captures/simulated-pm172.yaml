# Simulated: the load that the simulator was given.
live.voltage_l1_n: 230.1
live.voltage_l2_n: 231.4
live.frequency: 49.98
setup.ct_primary: 200
