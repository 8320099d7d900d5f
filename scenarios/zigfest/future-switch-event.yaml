# From the Texas guide: future event for a load control switch.
name: The switch turns its load off from the event's start to its end
case: {types: [switch], rules: [relay, event-start, event-end]}
start: 2023-08-01 12:00
duration: 1m45s
weather: {constant: 90F}
network: {backhaul_delay: 1s}
requesters: [{account: lab}]
homes:
  - name: bench
    agreements: lab
    devices: [{name: dut, type: switch, load: hvac}]
timeline:
  - {at: +0s, load_control: {id: event, start: +30s, duration: 1m, duty_cycle: 0}}
  - at: +0s
    expect_frame: {home: bench, device: dut, command: report-event-status, id: event, status: received, within: 10s}
  - {at: +25s, expect: {home: bench, device: dut, relay: on}}
  - at: +30s
    expect_frame:
      {home: bench, device: dut, command: report-event-status, id: event, status: started, last: 2s, within: 10s}
  - {at: +30s, expect: {home: bench, device: dut, relay: off, within: 10s}}
  - {at: +1m25s, expect: {home: bench, device: dut, relay: off}}
  - at: +1m30s
    expect_frame:
      {home: bench, device: dut, command: report-event-status, id: event, status: completed, last: 2s, within: 10s}
  - {at: +1m30s, expect: {home: bench, device: dut, relay: on, within: 10s}}
  - {at: +1m45s, expect_log: {id: event, status: COM, count: 1}}
