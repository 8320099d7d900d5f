# A case of our own, not in the Texas guide.
name: An event that overlaps a running one takes its place
case: {types: [thermostat, switch], rules: [event-overlap]}
start: 2023-08-01 12:00
duration: 1m30s
weather: {constant: 90F}
network: {backhaul_delay: 1s}
requesters: [{account: lab}]
homes:
  - name: bench
    agreements: lab
    devices: [{name: dut, type: thermostat, cooling_setpoint: 24C, heating_setpoint: 20C}]
timeline:
  - {at: +0s, load_control: {id: first, duration: 10m, cooling_setpoint: 27C, duty_cycle: 0}}
  - at: +0s
    expect_frame: {home: bench, device: dut, command: report-event-status, id: first, status: started, within: 10s}
  - {at: +15s, load_control: {id: second, duration: 1m, cooling_setpoint: 26C, duty_cycle: 0}}
  - at: +15s
    expect_frame: {home: bench, device: dut, command: report-event-status, id: first, status: superseded, within: 10s}
  - at: +15s
    expect_frame: {home: bench, device: dut, command: report-event-status, id: second, status: started, within: 10s}
  - {at: +15s, only: thermostat, expect: {home: bench, device: dut, cooling_setpoint: 26C, within: 10s}}
  - {at: +15s, only: switch, expect: {home: bench, device: dut, relay: off, within: 10s}}
  # The first would still be running, and must not come back.
  - {at: +1m20s, only: thermostat, expect: {home: bench, device: dut, cooling_setpoint: 24C, within: 10s}}
  - {at: +1m20s, only: switch, expect: {home: bench, device: dut, relay: on, within: 10s}}
