# From the Texas guide: cancel a future event.
name: An event that is cancelled before its start never runs
case: {types: [thermostat, switch], rules: [event-cancel]}
start: 2023-08-01 12:00
duration: 55s
weather: {constant: 90F}
network: {backhaul_delay: 1s}
requesters: [{account: lab}]
homes:
  - name: bench
    agreements: lab
    devices: [{name: dut, type: thermostat, cooling_setpoint: 24C, heating_setpoint: 20C}]
timeline:
  - {at: +0s, load_control: {id: event, start: +40s, duration: 1m, cooling_setpoint: 27C, duty_cycle: 0}}
  - at: +0s
    expect_frame: {home: bench, device: dut, command: report-event-status, id: event, status: received, within: 10s}
  - {at: +15s, cancel_load_control: {id: event}}
  - at: +15s
    expect_frame: {home: bench, device: dut, command: report-event-status, id: event, status: cancelled, within: 10s}
  - at: +55s
    expect_frame: {home: bench, device: dut, command: report-event-status, id: event, status: started, count: 0}
  - {at: +55s, only: thermostat, expect: {home: bench, device: dut, cooling_setpoint: 24C}}
  - {at: +55s, only: switch, expect: {home: bench, device: dut, relay: on}}
