# A case of our own, not in the Texas guide.
name: An event of 1,441 minutes or of a reserved criticality is not run, and one of 1,440 is
case: {types: [thermostat, switch], rules: [event-limits]}
start: 2023-08-01 12:00
duration: 1m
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
      id: too-long
      fields: {duration_minutes: 1441, cooling_offset: 30, duty_cycle: 0}
  - at: +0s
    expect_frame: {home: bench, device: dut, command: report-event-status, id: too-long, status: refused, within: 10s}
  - at: +0s
    send_frame:
      home: bench
      device: dut
      command: load-control-event
      id: far-too-long
      fields: {duration_minutes: 40000, cooling_offset: 30, duty_cycle: 0}
  - at: +0s
    expect_frame: {home: bench, device: dut, command: report-event-status, id: far-too-long, status: refused, within: 10s}
  # Stacks ignore these three, or refuse them.
  - at: +10s
    send_frame:
      home: bench
      device: dut
      command: load-control-event
      id: level-200
      fields: {duration_minutes: 5, criticality: 200, cooling_offset: 30, duty_cycle: 0}
  - at: +10s
    send_frame:
      home: bench
      device: dut
      command: load-control-event
      id: level-0
      fields: {duration_minutes: 5, criticality: 0, cooling_offset: 30, duty_cycle: 0}
  - at: +10s
    send_frame:
      home: bench
      device: dut
      command: load-control-event
      id: level-16
      fields: {duration_minutes: 5, criticality: 16, cooling_offset: 30, duty_cycle: 0}
  # The highest level that a utility may define. It starts after the longest event has ended.
  - at: +20s
    send_frame:
      home: bench
      device: dut
      command: load-control-event
      id: level-15
      fields: {start_time: +25h, duration_minutes: 5, criticality: 15, cooling_offset: 30, duty_cycle: 0}
  - at: +20s
    expect_frame: {home: bench, device: dut, command: report-event-status, id: level-15, status: received, within: 10s}
  - {at: +30s, only: thermostat, expect: {home: bench, device: dut, cooling_setpoint: 24C}}
  - {at: +30s, only: switch, expect: {home: bench, device: dut, relay: on}}
  - {at: +40s, load_control: {id: longest, duration: 24h, criticality: 9, cooling_setpoint: 27C, duty_cycle: 0}}
  - at: +40s
    expect_frame: {home: bench, device: dut, command: report-event-status, id: longest, status: started, within: 10s}
  - {at: +40s, only: thermostat, expect: {home: bench, device: dut, cooling_setpoint: 27C, within: 10s}}
  - {at: +40s, only: switch, expect: {home: bench, device: dut, relay: off, within: 10s}}
