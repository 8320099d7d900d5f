# A case of our own, not in the Texas guide.
name: An event that starts as another ends does not supersede it, whichever came first
case: {types: [thermostat, switch], rules: [event-overlap]}
start: 2023-08-01 12:00
duration: 3m55s
weather: {constant: 90F}
network: {backhaul_delay: 1s}
requesters: [{account: lab}]
homes:
  - name: bench
    agreements: lab
    devices: [{name: dut, type: thermostat, cooling_setpoint: 24C, heating_setpoint: 20C}]
timeline:
  - {at: +0s, load_control: {id: second, start: +1m30s, duration: 1m, cooling_setpoint: 27C, duty_cycle: 0}}
  - {at: +0s, load_control: {id: first, start: +30s, duration: 1m, cooling_setpoint: 27C, duty_cycle: 0}}
  - {at: +0s, load_control: {id: third, start: +2m30s, duration: 1m, cooling_setpoint: 27C, duty_cycle: 0}}
  - at: +1m30s
    expect_frame:
      {home: bench, device: dut, command: report-event-status, id: first, status: completed, last: 2s, within: 10s}
  - at: +2m30s
    expect_frame:
      {home: bench, device: dut, command: report-event-status, id: second, status: completed, last: 2s, within: 10s}
  - {at: +2m45s, only: thermostat, expect: {home: bench, device: dut, cooling_setpoint: 27C}}
  - {at: +2m45s, only: switch, expect: {home: bench, device: dut, relay: off}}
  - at: +3m30s
    expect_frame:
      {home: bench, device: dut, command: report-event-status, id: third, status: completed, last: 2s, within: 10s}
  - {at: +3m30s, only: thermostat, expect: {home: bench, device: dut, cooling_setpoint: 24C, within: 10s}}
  - {at: +3m30s, only: switch, expect: {home: bench, device: dut, relay: on, within: 10s}}
