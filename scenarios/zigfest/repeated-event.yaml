# A case of our own, not in the Texas guide.
name: An event that is sent again, while it waits or runs, is not taken anew
case: {types: [thermostat, switch], rules: [event-repeat]}
start: 2023-08-01 12:00
duration: 1m55s
weather: {constant: 90F}
network: {backhaul_delay: 1s}
requesters: [{account: lab}]
homes:
  - name: bench
    agreements: lab
    devices: [{name: dut, type: thermostat, cooling_setpoint: 24C, heating_setpoint: 20C}]
timeline:
  - {at: +0s, load_control: {id: event, start: +30s, duration: 1m, cooling_setpoint: 27C, duty_cycle: 0}}
  - at: +15s
    send_frame:
      home: bench
      device: dut
      command: load-control-event
      id: event
      fields: {start_time: +15s, duration_minutes: 1, cooling_offset: 30, duty_cycle: 0}
  # This copy would run on for ten minutes.
  - at: +50s
    send_frame:
      home: bench
      device: dut
      command: load-control-event
      id: event
      fields: {duration_minutes: 10, cooling_offset: 30, duty_cycle: 0}
  - at: +1m30s
    expect_frame:
      {home: bench, device: dut, command: report-event-status, id: event, status: completed, last: 2s, within: 10s}
  - {at: +1m30s, only: thermostat, expect: {home: bench, device: dut, cooling_setpoint: 24C, within: 10s}}
  - {at: +1m30s, only: switch, expect: {home: bench, device: dut, relay: on, within: 10s}}
  - at: +1m55s
    expect_frame: {home: bench, device: dut, command: report-event-status, id: event, status: received, count: 1}
  - at: +1m55s
    expect_frame: {home: bench, device: dut, command: report-event-status, id: event, status: started, count: 1}
