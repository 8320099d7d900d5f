# A case of our own, not in the Texas guide.
name: The group and the random limits are read and written, and what is out of range is not
case: {types: [thermostat, switch], rules: [attribute-reply, attribute-values]}
start: 2023-08-01 12:00
duration: 1m40s
weather: {constant: 90F}
network: {backhaul_delay: 1s}
requesters: [{account: lab}]
homes:
  - name: bench
    agreements: lab
    devices: [{name: dut, type: thermostat, cooling_setpoint: 24C, heating_setpoint: 20C}]
timeline:
  # Read Attributes: the four of load control, and one that does not exist.
  - {at: +0s, send_frame: {home: bench, device: dut, cluster: load-control, data: "08 41 00  0000 0100 0200 0300 34a2"}}
  - at: +0s
    expect_frame: {home: bench, device: dut, command: read-attributes-response, cluster: load-control, within: 10s}
  # Write Attributes: group 255, and limits of 60 and 0 minutes. They are then read back.
  - at: +15s
    send_frame: {home: bench, device: dut, cluster: load-control, data: "08 42 02  0000 20 ff  0100 20 3c  0200 20 00"}
  - {at: +30s, send_frame: {home: bench, device: dut, cluster: load-control, data: "08 43 00  0000 0100 0200"}}
  # An attribute that does not exist, 61 minutes, and a number of two bytes.
  - {at: +45s, send_frame: {home: bench, device: dut, cluster: load-control, data: "08 44 02  34a2 20 01"}}
  - {at: +45s, send_frame: {home: bench, device: dut, cluster: load-control, data: "08 45 02  0100 20 3d"}}
  - {at: +45s, send_frame: {home: bench, device: dut, cluster: load-control, data: "08 46 02  0200 21 0500"}}
  - at: +1m20s
    expect_frame: {home: bench, device: dut, command: read-attributes-response, cluster: load-control, count: 2}
