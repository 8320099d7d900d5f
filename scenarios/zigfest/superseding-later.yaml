# A case of our own, not in the Texas guide.
name: A running event goes on until the start of one that overlaps it by a second, though that is less critical
case: {types: [thermostat, switch], rules: [event-overlap]}
start: 2023-08-01 12:00
duration: 2m40s
weather: {constant: 90F}
network: {backhaul_delay: 1s}
requesters: [{account: lab}]
homes:
  - name: bench
    agreements: lab
    devices: [{name: dut, type: thermostat, cooling_setpoint: 24C, heating_setpoint: 20C}]
timeline:
  - at: +0s
    load_control: {id: first, start: +15s, duration: 1m, criticality: 6, cooling_setpoint: 27C, duty_cycle: 0}
  - {at: +30s, load_control: {id: second, start: +44s, duration: 1m, cooling_setpoint: 26C, duty_cycle: 0}}
  - {at: +1m, only: thermostat, expect: {home: bench, device: dut, cooling_setpoint: 27C}}
  - {at: +1m, only: switch, expect: {home: bench, device: dut, relay: off}}
  - at: +1m10s
    expect_frame: {home: bench, device: dut, command: report-event-status, id: first, status: superseded, count: 0}
  - at: +1m14s
    expect_frame:
      {home: bench, device: dut, command: report-event-status, id: first, status: superseded, last: 3s, within: 10s}
  - at: +1m14s
    expect_frame:
      {home: bench, device: dut, command: report-event-status, id: second, status: started, last: 2s, within: 10s}
  - {at: +1m14s, only: thermostat, expect: {home: bench, device: dut, cooling_setpoint: 26C, within: 10s}}
  - {at: +1m14s, only: switch, expect: {home: bench, device: dut, relay: off, within: 10s}}
  - {at: +2m14s, only: thermostat, expect: {home: bench, device: dut, cooling_setpoint: 24C, within: 10s}}
  - {at: +2m14s, only: switch, expect: {home: bench, device: dut, relay: on, within: 10s}}
