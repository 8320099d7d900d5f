# A case of our own, not in the Texas guide.
name: An event of more than 255 minutes is not cut short
case: {types: [thermostat, switch], rules: [event-end]}
start: 2023-08-01 12:00
duration: 1m20s
weather: {constant: 90F}
network: {backhaul_delay: 1s}
requesters: [{account: lab}]
homes:
  - name: bench
    agreements: lab
    devices: [{name: dut, type: thermostat, cooling_setpoint: 24C, heating_setpoint: 20C}]
timeline:
  # The low byte of its 257 minutes is 1.
  - {at: +0s, load_control: {id: event, duration: 4h17m, cooling_setpoint: 27C, duty_cycle: 0}}
  - at: +0s
    expect_frame: {home: bench, device: dut, command: report-event-status, id: event, status: started, within: 10s}
  - at: +1m20s
    expect_frame: {home: bench, device: dut, command: report-event-status, id: event, status: completed, count: 0}
  - {at: +1m20s, only: thermostat, expect: {home: bench, device: dut, cooling_setpoint: 27C}}
  - {at: +1m20s, only: switch, expect: {home: bench, device: dut, relay: off}}
