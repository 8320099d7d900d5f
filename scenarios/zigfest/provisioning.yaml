# From the Texas guide: provisioning.
name: The device joins, establishes a key, and SMT reports it as added
case: {types: [thermostat, display, switch], rules: [joining, key-establishment, link-key]}
start: 2023-08-01 12:00
duration: 1m
weather: {constant: 90F}
network: {backhaul_delay: 1s}
requesters: [{account: lab}]
homes:
  - name: bench
    agreements: lab
    devices: [{name: dut, type: thermostat, cooling_setpoint: 24C, heating_setpoint: 20C, joined: false}]
timeline:
  - {at: +0s, expect: {home: bench, device: dut, joined: false}}
  - {at: +0s, provision: {home: bench, device: dut}}
  - {at: +0s, expect_frame: {home: bench, device: dut, command: confirm-key, within: 1m}}
  - {at: +0s, expect: {home: bench, device: dut, joined: true, status: Device Added, within: 1m}}
  - {at: +0s, expect_frame: {home: bench, device: dut, command: read-attributes, cluster: time, within: 1m}}
