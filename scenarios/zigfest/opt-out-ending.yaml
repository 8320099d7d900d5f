# A case of our own, not in the Texas guide.
name: An event that the customer has left ends as opted out, and the next one runs
case: {types: [thermostat, switch], rules: [opt-out]}
start: 2023-08-01 12:00
duration: 2m50s
weather: {constant: 90F}
network: {backhaul_delay: 1s}
requesters: [{account: lab}]
homes:
  - name: bench
    agreements: lab
    devices: [{name: dut, type: thermostat, cooling_setpoint: 24C, heating_setpoint: 20C}]
timeline:
  - {at: +0s, load_control: {id: left, duration: 2m, cooling_setpoint: 27C, duty_cycle: 0}}
  - {at: +20s, press: {home: bench, device: dut, button: opt_out}}
  - at: +2m
    expect_frame:
      {home: bench, device: dut, command: report-event-status, id: left, status: completed-opted-out, within: 15s}
  - {at: +2m25s, load_control: {id: next, duration: 1m, cooling_setpoint: 27C, duty_cycle: 0}}
  - at: +2m25s
    expect_frame: {home: bench, device: dut, command: report-event-status, id: next, status: started, within: 10s}
  - {at: +2m25s, only: thermostat, expect: {home: bench, device: dut, cooling_setpoint: 27C, within: 10s}}
  - {at: +2m25s, only: switch, expect: {home: bench, device: dut, relay: off, within: 10s}}
