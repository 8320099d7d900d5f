# From the Texas guide: cancel all events.
name: Cancel All stops the running event and drops the waiting one
case: {types: [thermostat, switch], rules: [event-cancel]}
start: 2023-08-01 12:00
duration: 1m25s
weather: {constant: 90F}
network: {backhaul_delay: 1s}
requesters: [{account: lab}]
homes:
  - name: bench
    agreements: lab
    devices: [{name: dut, type: thermostat, cooling_setpoint: 24C, heating_setpoint: 20C}]
timeline:
  - {at: +0s, load_control: {id: running, duration: 1m, cooling_setpoint: 27C, duty_cycle: 0}}
  - {at: +0s, load_control: {id: waiting, start: +70s, duration: 1m, cooling_setpoint: 27C, duty_cycle: 0}}
  - at: +0s
    expect_frame: {home: bench, device: dut, command: report-event-status, id: waiting, status: received, within: 10s}
  - {at: +0s, only: thermostat, expect: {home: bench, device: dut, cooling_setpoint: 27C, within: 10s}}
  - {at: +0s, only: switch, expect: {home: bench, device: dut, relay: off, within: 10s}}
  - {at: +15s, cancel_all: {}}
  - at: +15s
    expect_frame: {home: bench, device: dut, command: report-event-status, id: running, status: cancelled, within: 10s}
  - at: +15s
    expect_frame: {home: bench, device: dut, command: report-event-status, id: waiting, status: cancelled, within: 10s}
  - {at: +15s, only: thermostat, expect: {home: bench, device: dut, cooling_setpoint: 24C, within: 10s}}
  - {at: +15s, only: switch, expect: {home: bench, device: dut, relay: on, within: 10s}}
  - at: +1m25s
    expect_frame: {home: bench, device: dut, command: report-event-status, id: waiting, status: started, count: 0}
  - {at: +1m25s, only: thermostat, expect: {home: bench, device: dut, cooling_setpoint: 24C}}
  - {at: +1m25s, only: switch, expect: {home: bench, device: dut, relay: on}}
