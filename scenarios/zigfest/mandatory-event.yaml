# A case of our own, not in the Texas guide.
name: The customer cannot opt out of an emergency
case: {types: [thermostat, switch], rules: [opt-out]}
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
  - {at: +0s, load_control: {id: event, criticality: 7, duration: 10m, cooling_setpoint: 27C, duty_cycle: 0}}
  - at: +0s
    expect_frame: {home: bench, device: dut, command: report-event-status, id: event, status: started, within: 10s}
  - {at: +15s, press: {home: bench, device: dut, button: opt_out}}
  - at: +30s
    expect_frame: {home: bench, device: dut, command: report-event-status, id: event, status: opted-out, count: 0}
  - {at: +30s, only: thermostat, expect: {home: bench, device: dut, cooling_setpoint: 27C}}
  - {at: +30s, only: switch, expect: {home: bench, device: dut, relay: off}}
