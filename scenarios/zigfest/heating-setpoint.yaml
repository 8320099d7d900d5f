# From the Texas guide: heating temperature setpoint.
name: The heating set point moves to the event's, from its start to its end
case: {types: [thermostat], rules: [set-points, event-start, event-end]}
start: 2023-01-16 07:00
duration: 1m45s
weather: {constant: 35F}
network: {backhaul_delay: 1s}
requesters: [{account: lab}]
homes:
  - name: bench
    agreements: lab
    devices: [{name: dut, type: thermostat, cooling_setpoint: 24C, heating_setpoint: 20C}]
timeline:
  - {at: +0s, load_control: {id: event, start: +30s, duration: 1m, heating_setpoint: 17C}}
  - at: +0s
    expect_frame: {home: bench, device: dut, command: report-event-status, id: event, status: received, within: 10s}
  - {at: +25s, expect: {home: bench, device: dut, heating_setpoint: 20C}}
  - at: +30s
    expect_frame:
      {home: bench, device: dut, command: report-event-status, id: event, status: started, last: 2s, within: 10s}
  - {at: +30s, expect: {home: bench, device: dut, heating_setpoint: 17C, within: 10s}}
  - {at: +1m25s, expect: {home: bench, device: dut, heating_setpoint: 17C}}
  - at: +1m30s
    expect_frame:
      {home: bench, device: dut, command: report-event-status, id: event, status: completed, last: 2s, within: 10s}
  - {at: +1m30s, expect: {home: bench, device: dut, heating_setpoint: 20C, within: 10s}}
  - {at: +1m45s, expect_log: {id: event, status: COM, count: 1}}
