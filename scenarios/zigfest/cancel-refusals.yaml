# A case of our own, not in the Texas guide.
name: A cancellation of an unknown event, or for a time after the event's end, is refused
case: {types: [thermostat, switch], rules: [cancel-refusal]}
start: 2023-08-01 12:00
duration: 1m10s
weather: {constant: 90F}
network: {backhaul_delay: 1s}
requesters: [{account: lab}]
homes:
  - name: bench
    agreements: lab
    devices: [{name: dut, type: thermostat, cooling_setpoint: 24C, heating_setpoint: 20C}]
timeline:
  - {at: +0s, load_control: {id: event, duration: 10m, cooling_setpoint: 27C, duty_cycle: 0}}
  - {at: +15s, send_frame: {home: bench, device: dut, command: cancel-load-control-event, id: unknown}}
  - at: +15s
    expect_frame:
      {home: bench, device: dut, command: report-event-status, id: unknown, status: cancel-unknown-event, within: 10s}
  - at: +30s
    send_frame:
      {home: bench, device: dut, command: cancel-load-control-event, id: event, fields: {effective_time: +11m}}
  - at: +30s
    expect_frame:
      {home: bench, device: dut, command: report-event-status, id: event, status: cancel-bad-time, within: 10s}
  - at: +45s
    send_frame:
      {home: bench, device: dut, command: cancel-load-control-event, id: event, fields: {effective_time: 0xFFFFFFFF}}
  - at: +45s
    expect_frame:
      home: bench
      device: dut
      command: report-event-status
      id: event
      status: cancel-bad-time
      last: 2s
      within: 10s
  - at: +1m5s
    expect_frame: {home: bench, device: dut, command: report-event-status, id: event, status: cancelled, count: 0}
  - {at: +1m5s, only: thermostat, expect: {home: bench, device: dut, cooling_setpoint: 27C}}
  - {at: +1m5s, only: switch, expect: {home: bench, device: dut, relay: off}}
