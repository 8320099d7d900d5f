# A case of our own, not in the Texas guide.
name: Each of an event's three reports comes once, with the event's own values
case: {types: [thermostat, switch], rules: [report-fields, report-once, well-formed]}
start: 2023-08-01 12:00
duration: 2m
weather: {constant: 90F}
network: {backhaul_delay: 1s}
requesters: [{account: lab}]
homes:
  - name: bench
    agreements: lab
    devices: [{name: dut, type: thermostat, cooling_setpoint: 24C, heating_setpoint: 20C}]
timeline:
  - at: +0s
    load_control:
      id: event
      start: +20s
      duration: 1m
      criticality: 4
      cooling_setpoint: 27C
      heating_setpoint: 17C
      duty_cycle: 0
  - at: +20s
    expect_frame:
      home: bench
      device: dut
      command: report-event-status
      id: event
      status: started
      fields: {criticality_applied: 4}
      within: 10s
  - {at: +20s, only: thermostat, expect: {home: bench, device: dut, cooling_setpoint: 27C, within: 10s}}
  - {at: +20s, only: switch, expect: {home: bench, device: dut, relay: off, within: 10s}}
  - at: +2m
    expect_frame: {home: bench, device: dut, command: report-event-status, id: event, status: received, count: 1}
  - at: +2m
    expect_frame: {home: bench, device: dut, command: report-event-status, id: event, status: started, count: 1}
  - at: +2m
    expect_frame: {home: bench, device: dut, command: report-event-status, id: event, status: completed, count: 1}
