# A case of our own, not in the Texas guide.
name: A command that lacks its last byte is refused, and the device carries on
case: {types: [thermostat, display, switch], rules: [bad-command]}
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
      cut: 1
  - at: +0s
    only: [thermostat, display]
    send_frame:
      {home: bench, device: dut, command: display-message, fields: {duration_minutes: 10, message: Cut off}, cut: 1}
  # This one ends inside its price.
  - at: +0s
    only: [thermostat, display]
    send_frame: {home: bench, device: dut, command: publish-price, fields: {duration_minutes: 10, price: 4500}, cut: 13}
  # These end inside their headers, and are due no answer.
  - {at: +5s, only: [thermostat, switch], send_frame: {home: bench, device: dut, cluster: load-control, data: "09 41"}}
  - at: +5s
    only: [thermostat, display]
    send_frame: {home: bench, device: dut, cluster: messaging, data: "0d f1ff 42"}
  - {at: +20s, only: thermostat, expect: {home: bench, device: dut, cooling_setpoint: 24C}}
  - {at: +20s, only: switch, expect: {home: bench, device: dut, relay: on}}
  - {at: +20s, only: [thermostat, display], expect: {home: bench, device: dut, message: null, price: null}}
  - at: +30s
    only: [thermostat, switch]
    load_control: {id: whole, duration: 10m, cooling_setpoint: 27C, duty_cycle: 0}
  - at: +30s
    only: [thermostat, switch]
    expect_frame: {home: bench, device: dut, command: report-event-status, id: whole, status: started, within: 10s}
  - at: +45s
    only: [thermostat, switch]
    send_frame: {home: bench, device: dut, command: cancel-load-control-event, id: whole, cut: 1}
  - at: +45s
    only: [thermostat, switch]
    send_frame: {home: bench, device: dut, command: cancel-all-load-control-events, cut: 1}
  - at: +1m10s
    only: [thermostat, switch]
    expect_frame: {home: bench, device: dut, command: report-event-status, id: whole, status: cancelled, count: 0}
  - {at: +30s, only: [thermostat, display], message: {id: whole, duration: 10m, text: Still here}}
  - at: +30s
    only: [thermostat, display]
    expect_frame: {home: bench, device: dut, command: display-message, id: whole, within: 10s}
  - {at: +30s, only: [thermostat, display], expect: {home: bench, device: dut, message: Still here, within: 10s}}
