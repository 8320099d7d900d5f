# A case of our own, not in the Texas guide.
name: The device holds three waiting events, and runs each in its turn
case: {types: [thermostat, switch], rules: [event-capacity, event-receipt]}
start: 2023-08-01 12:00
duration: 4m45s
weather: {constant: 90F}
network: {backhaul_delay: 1s}
requesters: [{account: lab}]
homes:
  - name: bench
    agreements: lab
    devices: [{name: dut, type: thermostat, cooling_setpoint: 24C, heating_setpoint: 20C}]
timeline:
  # They arrive in another order than they start in.
  - {at: +0s, load_control: {id: second, start: +1m55s, duration: 1m, cooling_setpoint: 27C, duty_cycle: 0}}
  - {at: +0s, load_control: {id: third, start: +3m10s, duration: 1m, cooling_setpoint: 27C, duty_cycle: 0}}
  - {at: +0s, load_control: {id: first, start: +40s, duration: 1m, cooling_setpoint: 27C, duty_cycle: 0}}
  - at: +0s
    expect_frame: {home: bench, device: dut, command: report-event-status, id: first, status: received, within: 20s}
  - at: +40s
    expect_frame:
      {home: bench, device: dut, command: report-event-status, id: first, status: started, last: 2s, within: 10s}
  - at: +1m55s
    expect_frame:
      {home: bench, device: dut, command: report-event-status, id: second, status: started, last: 2s, within: 10s}
  - at: +3m10s
    expect_frame:
      {home: bench, device: dut, command: report-event-status, id: third, status: started, last: 2s, within: 10s}
  - {at: +3m10s, only: thermostat, expect: {home: bench, device: dut, cooling_setpoint: 27C, within: 10s}}
  - {at: +3m10s, only: switch, expect: {home: bench, device: dut, relay: off, within: 10s}}
  - at: +4m10s
    expect_frame:
      {home: bench, device: dut, command: report-event-status, id: third, status: completed, last: 2s, within: 10s}
  # Nothing else is reported in the time that is left.
  - {at: +4m40s, only: thermostat, expect: {home: bench, device: dut, cooling_setpoint: 24C}}
  - {at: +4m40s, only: switch, expect: {home: bench, device: dut, relay: on}}
