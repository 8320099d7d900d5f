# A case of our own, not in the Texas guide.
name: A randomised event starts no sooner than its time, and at most the default 30 minutes later
case: {types: [thermostat, switch], rules: [event-start]}
start: 2023-08-01 12:00
duration: 30m40s
weather: {constant: 90F}
network: {backhaul_delay: 1s}
requesters: [{account: lab}]
homes:
  - name: bench
    agreements: lab
    devices: [{name: dut, type: thermostat, cooling_setpoint: 24C, heating_setpoint: 20C}]
timeline:
  - at: +0s
    load_control: {id: event, start: +20s, duration: 1h, randomize: start, cooling_setpoint: 27C, duty_cycle: 0}
  - at: +0s
    expect_frame: {home: bench, device: dut, command: report-event-status, id: event, status: received, within: 10s}
  - {at: +15s, only: thermostat, expect: {home: bench, device: dut, cooling_setpoint: 24C}}
  - {at: +15s, only: switch, expect: {home: bench, device: dut, relay: on}}
  - at: +20s
    expect_frame:
      {home: bench, device: dut, command: report-event-status, id: event, status: started, last: 2s, within: 30m10s}
  - {at: +30m40s, only: thermostat, expect: {home: bench, device: dut, cooling_setpoint: 27C}}
  - {at: +30m40s, only: switch, expect: {home: bench, device: dut, relay: off}}
