# From the Texas guide: text message.
name: A message is shown as it was sent
case: {types: [thermostat, display], rules: [message-display]}
start: 2023-08-01 12:00
duration: 10s
weather: {constant: 90F}
network: {backhaul_delay: 1s}
requesters: [{account: lab}]
homes:
  - name: bench
    agreements: lab
    devices: [{name: dut, type: thermostat, cooling_setpoint: 24C, heating_setpoint: 20C}]
timeline:
  - {at: +0s, message: {id: notice, duration: 1m, text: Please save power from 3 to 7 PM today}}
  - {at: +0s, expect_frame: {home: bench, device: dut, command: display-message, id: notice, within: 10s}}
  - {at: +0s, expect: {home: bench, device: dut, message: Please save power from 3 to 7 PM today, within: 10s}}
