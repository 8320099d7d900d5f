# A case of our own, not in the Texas guide.
name: An event runs until the effective time of its cancellation
case: {types: [thermostat, switch], rules: [event-cancel]}
start: 2023-08-01 12:00
duration: 1m15s
weather: {constant: 90F}
network: {backhaul_delay: 1s}
requesters: [{account: lab}]
homes:
  - name: bench
    agreements: lab
    devices: [{name: dut, type: thermostat, cooling_setpoint: 24C, heating_setpoint: 20C}]
timeline:
  - {at: +0s, load_control: {id: event, duration: 10m, cooling_setpoint: 27C, duty_cycle: 0}}
  - {at: +15s, cancel_load_control: {id: event, effective: +45s}}
  - {at: +55s, only: thermostat, expect: {home: bench, device: dut, cooling_setpoint: 27C}}
  - {at: +55s, only: switch, expect: {home: bench, device: dut, relay: off}}
  - at: +1m
    expect_frame:
      {home: bench, device: dut, command: report-event-status, id: event, status: cancelled, last: 2s, within: 10s}
  - {at: +1m, only: thermostat, expect: {home: bench, device: dut, cooling_setpoint: 24C, within: 10s}}
  - {at: +1m, only: switch, expect: {home: bench, device: dut, relay: on, within: 10s}}
