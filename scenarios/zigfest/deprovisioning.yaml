# From the Texas guide: deprovisioning.
name: The device leaves when told to, and SMT reports it as removed
case: {types: [thermostat, display, switch], rules: [leaving]}
start: 2023-08-01 12:00
duration: 20s
weather: {constant: 90F}
network: {backhaul_delay: 1s}
requesters: [{account: lab}]
homes:
  - name: bench
    agreements: lab
    devices: [{name: dut, type: thermostat, cooling_setpoint: 24C, heating_setpoint: 20C}]
timeline:
  - {at: +0s, deprovision: {home: bench, device: dut}}
  - {at: +0s, expect_frame: {home: bench, device: dut, command: leave, within: 20s}}
  - {at: +0s, expect: {home: bench, device: dut, joined: false, status: Device Removed, within: 20s}}
