# A case of our own, not in the Texas guide.
name: An event that overlaps a waiting one takes its place
case: {types: [thermostat, switch], rules: [event-overlap]}
start: 2023-08-01 12:00
duration: 55s
weather: {constant: 90F}
network: {backhaul_delay: 1s}
requesters: [{account: lab}]
homes:
  - name: bench
    agreements: lab
    devices: [{name: dut, type: thermostat, cooling_setpoint: 24C, heating_setpoint: 20C}]
timeline:
  - {at: +0s, load_control: {id: first, start: +40s, duration: 5m, cooling_setpoint: 25C, duty_cycle: 100}}
  - at: +0s
    expect_frame: {home: bench, device: dut, command: report-event-status, id: first, status: received, within: 10s}
  - {at: +15s, load_control: {id: second, start: +25s, duration: 5m, cooling_setpoint: 27C, duty_cycle: 0}}
  - at: +15s
    expect_frame: {home: bench, device: dut, command: report-event-status, id: first, status: superseded, within: 35s}
  - at: +40s
    expect_frame:
      {home: bench, device: dut, command: report-event-status, id: second, status: started, last: 2s, within: 10s}
  - {at: +40s, only: thermostat, expect: {home: bench, device: dut, cooling_setpoint: 27C, within: 10s}}
  - {at: +40s, only: switch, expect: {home: bench, device: dut, relay: off, within: 10s}}
  - at: +55s
    expect_frame: {home: bench, device: dut, command: report-event-status, id: first, status: started, count: 0}
