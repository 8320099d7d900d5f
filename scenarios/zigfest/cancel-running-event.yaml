# From the Texas guide: cancel an event in progress.
name: A running event stops when it is cancelled
case: {types: [thermostat, switch], rules: [event-cancel]}
start: 2023-08-01 12:00
duration: 30s
weather: {constant: 90F}
network: {backhaul_delay: 1s}
requesters: [{account: lab}]
homes:
  - name: bench
    agreements: lab
    devices: [{name: dut, type: thermostat, cooling_setpoint: 24C, heating_setpoint: 20C}]
timeline:
  - {at: +0s, load_control: {id: event, duration: 10m, cooling_setpoint: 27C, duty_cycle: 0}}
  - at: +0s
    expect_frame: {home: bench, device: dut, command: report-event-status, id: event, status: started, within: 10s}
  - {at: +0s, only: thermostat, expect: {home: bench, device: dut, cooling_setpoint: 27C, within: 10s}}
  - {at: +0s, only: switch, expect: {home: bench, device: dut, relay: off, within: 10s}}
  - {at: +15s, cancel_load_control: {id: event}}
  - at: +15s
    expect_frame:
      {home: bench, device: dut, command: report-event-status, id: event, status: cancelled, last: 2s, within: 10s}
  - {at: +15s, only: thermostat, expect: {home: bench, device: dut, cooling_setpoint: 24C, within: 10s}}
  - {at: +15s, only: switch, expect: {home: bench, device: dut, relay: on, within: 10s}}
  - {at: +30s, expect_log: {id: event, status: CAN, count: 1}}
