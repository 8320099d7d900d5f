# A case of our own, not in the Texas guide.
name: A switch reports on an event that has only set points, and leaves its load on
case: {types: [switch], rules: [relay]}
start: 2023-08-01 12:00
duration: 30s
weather: {constant: 90F}
network: {backhaul_delay: 1s}
requesters: [{account: lab}]
homes:
  - name: bench
    agreements: lab
    devices: [{name: dut, type: switch, load: hvac}]
timeline:
  - {at: +0s, load_control: {id: event, duration: 1m, cooling_setpoint: 30C, heating_setpoint: 15C}}
  - at: +0s
    expect_frame: {home: bench, device: dut, command: report-event-status, id: event, status: started, within: 10s}
  - {at: +15s, expect: {home: bench, device: dut, relay: on}}
