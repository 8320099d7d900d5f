# From the Texas guide: time synchronization.
name: The device reads the ESI's clock, and shows local time with daylight saving
case: {types: [thermostat, display, switch], rules: [local-time, clock]}
start: 2023-08-01 12:00
duration: 1m25s
weather: {constant: 90F}
network: {backhaul_delay: 1s}
requesters: [{account: lab}]
homes:
  - name: bench
    agreements: lab
    devices: [{name: dut, type: thermostat, cooling_setpoint: 24C, heating_setpoint: 20C, joined: false}]
timeline:
  - {at: +0s, provision: {home: bench, device: dut}}
  - {at: +0s, expect_frame: {home: bench, device: dut, command: read-attributes, cluster: time, within: 1m}}
  - {at: +1m, expect: {home: bench, device: dut, clock: now, within: 10s}}
  # A status report tells the time that the device keeps, even where it has no screen.
  - {at: +1m, only: [thermostat, switch], load_control: {id: probe, duration: 1m}}
  - at: +1m
    only: [thermostat, switch]
    expect_frame: {home: bench, device: dut, command: report-event-status, id: probe, timely: true, within: 10s}
