# A case of our own, not in the Texas guide.
name: The customer cannot opt out of a planned outage or a disconnection either
case: {types: [thermostat, switch], rules: [opt-out]}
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
  - {at: +0s, load_control: {id: outage, criticality: 8, duration: 10m, cooling_setpoint: 27C, duty_cycle: 0}}
  - {at: +15s, press: {home: bench, device: dut, button: opt_out}}
  - {at: +30s, only: thermostat, expect: {home: bench, device: dut, cooling_setpoint: 27C}}
  - {at: +30s, only: switch, expect: {home: bench, device: dut, relay: off}}
  - {at: +45s, load_control: {id: disconnection, criticality: 9, duration: 10m, cooling_setpoint: 27C, duty_cycle: 0}}
  - {at: +1m, press: {home: bench, device: dut, button: opt_out}}
  - {at: +1m15s, only: thermostat, expect: {home: bench, device: dut, cooling_setpoint: 27C}}
  - {at: +1m15s, only: switch, expect: {home: bench, device: dut, relay: off}}
  - {at: +1m25s, expect_frame: {home: bench, device: dut, command: report-event-status, status: opted-out, count: 0}}
