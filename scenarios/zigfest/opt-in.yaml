# A case of our own, not in the Texas guide.
name: 'The customer opts out and back in: the event runs again, and ends as partly run'
case: {types: [thermostat, switch], rules: [opt-buttons, opt-out]}
start: 2023-08-01 12:00
duration: 2m20s
weather: {constant: 90F}
network: {backhaul_delay: 1s}
requesters: [{account: lab}]
homes:
  - name: bench
    agreements: lab
    devices: [{name: dut, type: thermostat, cooling_setpoint: 24C, heating_setpoint: 20C}]
timeline:
  # Level 6 is the highest that is voluntary.
  - {at: +0s, load_control: {id: event, duration: 2m, criticality: 6, cooling_setpoint: 27C, duty_cycle: 0}}
  - {at: +20s, press: {home: bench, device: dut, button: opt_out}}
  - {at: +20s, only: thermostat, expect: {home: bench, device: dut, cooling_setpoint: 24C, within: 10s}}
  - {at: +20s, only: switch, expect: {home: bench, device: dut, relay: on, within: 10s}}
  - {at: +45s, press: {home: bench, device: dut, button: opt_in}}
  - at: +45s
    expect_frame: {home: bench, device: dut, command: report-event-status, id: event, status: opted-in, within: 10s}
  - {at: +45s, only: thermostat, expect: {home: bench, device: dut, cooling_setpoint: 27C, within: 10s}}
  - {at: +45s, only: switch, expect: {home: bench, device: dut, relay: off, within: 10s}}
  # On a radio the steps wait for the operator, while the event does not.
  - at: +2m
    expect_frame:
      {home: bench, device: dut, command: report-event-status, id: event, status: completed-opted-in, within: 15s}
