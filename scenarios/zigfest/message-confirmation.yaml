# A case of our own, not in the Texas guide.
name: A message is confirmed when the customer presses the button, and not before
case: {types: [thermostat, display], rules: [message-confirmation]}
start: 2023-08-01 12:00
duration: 30s
weather: {constant: 90F}
network: {backhaul_delay: 1s}
requesters: [{account: lab}]
homes:
  - name: bench
    agreements: lab
    devices: [{name: dut, type: thermostat, cooling_setpoint: 24C, heating_setpoint: 20C}]
timeline:
  - {at: +0s, message: {id: notice, duration: 10m, confirm: true, text: Press to confirm}}
  - {at: +0s, expect: {home: bench, device: dut, message: Press to confirm, within: 10s}}
  - {at: +15s, expect_frame: {home: bench, device: dut, command: message-confirmation, count: 0}}
  - {at: +15s, press: {home: bench, device: dut, button: confirm}}
  - at: +15s
    expect_frame: {home: bench, device: dut, command: message-confirmation, id: notice, timely: true, within: 10s}
  - {at: +30s, expect_log: {id: notice, status: CON, count: 1}}
