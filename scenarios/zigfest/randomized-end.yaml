# A case of our own, not in the Texas guide.
name: A randomised event ends no sooner than its time, and at most 30 minutes later
case: {types: [thermostat, switch], rules: [event-end]}
start: 2023-08-01 12:00
duration: 31m30s
weather: {constant: 90F}
network: {backhaul_delay: 1s}
requesters: [{account: lab}]
homes:
  - name: bench
    agreements: lab
    devices: [{name: dut, type: thermostat, cooling_setpoint: 24C, heating_setpoint: 20C}]
timeline:
  - at: +0s
    load_control: {id: event, start: +10s, duration: 1m, randomize: end, cooling_setpoint: 27C, duty_cycle: 0}
  - at: +10s
    expect_frame:
      {home: bench, device: dut, command: report-event-status, id: event, status: started, last: 2s, within: 10s}
  - {at: +1m5s, only: thermostat, expect: {home: bench, device: dut, cooling_setpoint: 27C}}
  - {at: +1m5s, only: switch, expect: {home: bench, device: dut, relay: off}}
  - at: +1m10s
    expect_frame:
      {home: bench, device: dut, command: report-event-status, id: event, status: completed, last: 2s, within: 30m10s}
  - {at: +31m30s, only: thermostat, expect: {home: bench, device: dut, cooling_setpoint: 24C}}
  - {at: +31m30s, only: switch, expect: {home: bench, device: dut, relay: on}}
