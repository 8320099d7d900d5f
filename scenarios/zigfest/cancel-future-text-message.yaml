# From the Texas guide: cancel future text message.
name: A message that is cancelled before its start is never shown
case: {types: [thermostat, display], rules: [message-display]}
start: 2023-08-01 12:00
duration: 45s
weather: {constant: 90F}
network: {backhaul_delay: 1s}
requesters: [{account: lab}]
homes:
  - name: bench
    agreements: lab
    devices: [{name: dut, type: thermostat, cooling_setpoint: 24C, heating_setpoint: 20C}]
timeline:
  - {at: +0s, message: {id: present, duration: 1m, text: Please save power from 3 to 7 PM today}}
  - {at: +0s, expect: {home: bench, device: dut, message: Please save power from 3 to 7 PM today, within: 10s}}
  # The ESI holds a future message until its start, so the device should go on showing the present one.
  - {at: +10s, message: {id: future, start: +20s, duration: 1m, text: Rates rise at noon}}
  - {at: +15s, cancel_message: {id: future}}
  - {at: +45s, expect_frame: {home: bench, device: dut, command: display-message, id: future, count: 0}}
  - {at: +45s, expect: {home: bench, device: dut, message: Please save power from 3 to 7 PM today}}
