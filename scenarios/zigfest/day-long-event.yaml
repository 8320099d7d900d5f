# A case of our own, not in the Texas guide.
name: An event of 24 hours ends on time, and one that is 18 hours off waits, though both pass 65,535 seconds
case: {types: [thermostat, switch], rules: [event-end, event-start]}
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
  - at: +0s
    send_frame:
      home: bench
      device: dut
      command: load-control-event
      id: day
      fields: {start_time: -23h59m, duration_minutes: 1440, cooling_offset: 30, duty_cycle: 0}
  # Its 65,566 seconds are 30 more than 16 bits hold.
  - {at: +0s, load_control: {id: distant, start: +18h12m46s, duration: 1m, cooling_setpoint: 27C, duty_cycle: 0}}
  - at: +0s
    expect_frame: {home: bench, device: dut, command: report-event-status, id: distant, status: received, within: 10s}
  - {at: +0s, only: thermostat, expect: {home: bench, device: dut, cooling_setpoint: 27C, within: 10s}}
  - {at: +0s, only: switch, expect: {home: bench, device: dut, relay: off, within: 10s}}
  - at: +1m
    expect_frame:
      {home: bench, device: dut, command: report-event-status, id: day, status: completed, last: 2s, within: 10s}
  - {at: +1m, only: thermostat, expect: {home: bench, device: dut, cooling_setpoint: 24C, within: 10s}}
  - {at: +1m, only: switch, expect: {home: bench, device: dut, relay: on, within: 10s}}
  - at: +1m40s
    expect_frame: {home: bench, device: dut, command: report-event-status, id: distant, status: started, count: 0}
