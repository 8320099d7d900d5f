# A case of our own, not in the Texas guide.
name: A later revision's surplus bytes are ignored, and an earlier revision's shorter price is taken
case: {types: [thermostat, display, switch], rules: [command-length, default-response]}
start: 2023-08-01 12:00
duration: 1m15s
weather: {constant: 90F}
network: {backhaul_delay: 1s}
requesters: [{account: lab}]
homes:
  - name: bench
    agreements: lab
    devices: [{name: dut, type: thermostat, cooling_setpoint: 24C, heating_setpoint: 20C}]
timeline:
  - at: +0s
    only: [thermostat, switch]
    send_frame:
      home: bench
      device: dut
      command: load-control-event
      id: event
      fields: {duration_minutes: 10, cooling_offset: 30, duty_cycle: 0}
      surplus: "00 00 00 00"
  - at: +0s
    only: [thermostat, switch]
    expect_frame: {home: bench, device: dut, command: report-event-status, id: event, status: started, within: 10s}
  - {at: +0s, only: thermostat, expect: {home: bench, device: dut, cooling_setpoint: 27C, within: 10s}}
  - {at: +0s, only: switch, expect: {home: bench, device: dut, relay: off, within: 10s}}
  - at: +20s
    only: [thermostat, switch]
    send_frame: {home: bench, device: dut, command: cancel-load-control-event, id: event, surplus: "00 00"}
  - at: +20s
    only: [thermostat, switch]
    expect_frame: {home: bench, device: dut, command: report-event-status, id: event, status: cancelled, within: 10s}
  - at: +0s
    only: [thermostat, display]
    send_frame:
      home: bench
      device: dut
      command: display-message
      id: notice
      fields: {duration_minutes: 10, message: Peak hours}
      surplus: "00"
  # Revision 1.1 added the block threshold and the price control.
  - at: +0s
    only: [thermostat, display]
    send_frame:
      home: bench
      device: dut
      command: publish-price
      id: longer
      fields: {duration_minutes: 10, price: 4500}
      surplus: "ff 00"
  - at: +0s
    only: [thermostat, display]
    expect_frame: {home: bench, device: dut, command: publish-price, id: longer, within: 10s}
  - at: +0s
    only: [thermostat, display]
    expect: {home: bench, device: dut, message: Peak hours, price: 0.45, within: 10s}
  - at: +20s
    only: [thermostat, display]
    send_frame: {home: bench, device: dut, command: publish-price, fields: {duration_minutes: 10, price: 1100}, cut: 6}
  - {at: +20s, only: [thermostat, display], expect: {home: bench, device: dut, price: 0.11, within: 10s}}
