# From the Texas guide: cancel text message.
name: A message on display goes when it is cancelled
case: {types: [thermostat, display], rules: [message-display]}
start: 2023-08-01 12:00
duration: 25s
weather: {constant: 90F}
network: {backhaul_delay: 1s}
requesters: [{account: lab}]
homes:
  - name: bench
    agreements: lab
    devices: [{name: dut, type: thermostat, cooling_setpoint: 24C, heating_setpoint: 20C}]
timeline:
  - {at: +0s, message: {id: notice, duration: 1m, text: Peak hours today}}
  - {at: +0s, expect: {home: bench, device: dut, message: Peak hours today, within: 10s}}
  - {at: +15s, cancel_message: {id: notice}}
  - {at: +15s, expect_frame: {home: bench, device: dut, command: cancel-message, id: notice, within: 10s}}
  - {at: +15s, expect: {home: bench, device: dut, message: null, within: 10s}}
