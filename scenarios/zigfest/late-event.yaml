# A case of our own, not in the Texas guide.
name: An event that arrives after its start runs at once, and keeps its end
case: {types: [thermostat, switch], rules: [event-start, event-end, event-expiry]}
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
  - at: +0s
    send_frame:
      home: bench
      device: dut
      command: load-control-event
      id: event
      fields: {start_time: -80s, duration_minutes: 2, cooling_offset: 30, duty_cycle: 0}
  - at: +0s
    expect_frame: {home: bench, device: dut, command: report-event-status, id: event, status: started, within: 10s}
  - {at: +0s, only: thermostat, expect: {home: bench, device: dut, cooling_setpoint: 27C, within: 10s}}
  - {at: +0s, only: switch, expect: {home: bench, device: dut, relay: off, within: 10s}}
  - at: +40s
    expect_frame:
      {home: bench, device: dut, command: report-event-status, id: event, status: completed, last: 2s, within: 10s}
  - {at: +40s, only: thermostat, expect: {home: bench, device: dut, cooling_setpoint: 24C, within: 10s}}
  - {at: +40s, only: switch, expect: {home: bench, device: dut, relay: on, within: 10s}}
