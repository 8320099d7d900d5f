# A case of our own, not in the Texas guide.
name: A cancellation for another class or group is ignored, and Cancel All is not
case: {types: [thermostat, switch], rules: [event-cancel, event-addressing]}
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
  # Group 200 does not fit in a signed byte.
  - {at: +0s, set_group: {home: bench, device: dut, group: 200}}
  - {at: +15s, load_control: {id: event, group: 200, duration: 10m, cooling_setpoint: 27C, duty_cycle: 0}}
  - at: +15s
    expect_frame: {home: bench, device: dut, command: report-event-status, id: event, status: started, within: 10s}
  - at: +30s
    send_frame: {home: bench, device: dut, command: cancel-load-control-event, id: event, fields: {device_class: 0x800}}
  - at: +30s
    send_frame:
      {home: bench, device: dut, command: cancel-load-control-event, id: event, fields: {utility_enrollment_group: 72}}
  - at: +45s
    expect_frame: {home: bench, device: dut, command: report-event-status, id: event, status: cancelled, count: 0}
  - {at: +45s, only: thermostat, expect: {home: bench, device: dut, cooling_setpoint: 27C}}
  - {at: +45s, only: switch, expect: {home: bench, device: dut, relay: off}}
  - {at: +55s, cancel_all: {}}
  - at: +55s
    expect_frame: {home: bench, device: dut, command: report-event-status, id: event, status: cancelled, within: 10s}
  - {at: +55s, only: thermostat, expect: {home: bench, device: dut, cooling_setpoint: 24C, within: 10s}}
  - {at: +55s, only: switch, expect: {home: bench, device: dut, relay: on, within: 10s}}
