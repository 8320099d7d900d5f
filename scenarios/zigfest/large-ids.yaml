# A case of our own, not in the Texas guide.
name: Events whose ids fill 32 bits, and differ only in the highest, are told apart
case: {types: [thermostat, switch], rules: [report-fields, event-cancel]}
start: 2023-08-01 12:00
duration: 45s
weather: {constant: 90F}
network: {backhaul_delay: 1s}
requesters: [{account: lab}]
homes:
  - name: bench
    agreements: lab
    devices: [{name: dut, type: thermostat, cooling_setpoint: 24C, heating_setpoint: 20C}]
timeline:
  - {at: +0s, load_control: {id: 4294967294, duration: 10m, cooling_setpoint: 27C, duty_cycle: 0}}
  - {at: +0s, load_control: {id: 2147483646, start: +20m, duration: 10m, cooling_setpoint: 27C, duty_cycle: 0}}
  - at: +0s
    expect_frame: {home: bench, device: dut, command: report-event-status, id: 4294967294, status: started, within: 10s}
  - at: +0s
    expect_frame:
      {home: bench, device: dut, command: report-event-status, id: 2147483646, status: received, within: 10s}
  - {at: +20s, cancel_load_control: {id: 2147483646}}
  - at: +20s
    expect_frame:
      {home: bench, device: dut, command: report-event-status, id: 2147483646, status: cancelled, within: 10s}
  - at: +40s
    expect_frame: {home: bench, device: dut, command: report-event-status, id: 4294967294, status: cancelled, count: 0}
  - {at: +40s, only: thermostat, expect: {home: bench, device: dut, cooling_setpoint: 27C}}
  - {at: +40s, only: switch, expect: {home: bench, device: dut, relay: off}}
