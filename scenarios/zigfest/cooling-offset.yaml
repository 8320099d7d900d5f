# From the Texas guide: cooling temperature offset.
name: The cooling set point rises by the event's offset, from its start to its end
case: {types: [thermostat], rules: [set-points, event-start, event-end]}
start: 2023-08-01 12:00
duration: 1m45s
weather: {constant: 90F}
network: {backhaul_delay: 1s}
requesters: [{account: lab}]
homes:
  - name: bench
    agreements: lab
    devices: [{name: dut, type: thermostat, cooling_setpoint: 24C, heating_setpoint: 20C}]
timeline:
  - {at: +0s, load_control: {id: event, start: +30s, duration: 1m, cooling_offset: 2C}}
  - at: +0s
    expect_frame: {home: bench, device: dut, command: report-event-status, id: event, status: received, within: 10s}
  - {at: +25s, expect: {home: bench, device: dut, cooling_setpoint: 24C}}
  - at: +30s
    expect_frame:
      {home: bench, device: dut, command: report-event-status, id: event, status: started, last: 2s, within: 10s}
  - {at: +30s, expect: {home: bench, device: dut, cooling_setpoint: 26C, within: 10s}}
  - {at: +1m25s, expect: {home: bench, device: dut, cooling_setpoint: 26C}}
  - at: +1m30s
    expect_frame:
      {home: bench, device: dut, command: report-event-status, id: event, status: completed, last: 2s, within: 10s}
  - {at: +1m30s, expect: {home: bench, device: dut, cooling_setpoint: 24C, within: 10s}}
  - {at: +1m45s, expect_log: {id: event, status: COM, count: 1}}
