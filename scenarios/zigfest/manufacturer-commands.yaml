# A case of our own, not in the Texas guide.
name: Another manufacturer's command is not taken for the standard one of the same id
case: {types: [thermostat, display, switch], rules: [bad-command]}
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
    only: [thermostat, switch]
    load_control: {id: event, duration: 10m, cooling_setpoint: 27C, duty_cycle: 0}
  # Without the test code 0xFFF1 in its header, this would be Cancel All.
  - at: +15s
    only: [thermostat, switch]
    send_frame: {home: bench, device: dut, cluster: load-control, data: "0d f1ff 41 02 00"}
  # And this would display "Wrong".
  - at: +15s
    only: [thermostat, display]
    send_frame:
      {home: bench, device: dut, cluster: messaging, data: "0d f1ff 42 00  07000000 00 00000000 0a00 05 57726f6e67"}
  - at: +55s
    only: [thermostat, switch]
    expect_frame: {home: bench, device: dut, command: report-event-status, id: event, status: cancelled, count: 0}
  - {at: +55s, only: thermostat, expect: {home: bench, device: dut, cooling_setpoint: 27C}}
  - {at: +55s, only: switch, expect: {home: bench, device: dut, relay: off}}
  - at: +55s
    only: [thermostat, display]
    expect_frame: {home: bench, device: dut, command: display-message, count: 0}
  - {at: +55s, only: [thermostat, display], expect: {home: bench, device: dut, message: null}}
