# A case of our own, not in the Texas guide.
name: A message whose id fills 32 bits is confirmed and cancelled under that id
case: {types: [thermostat, display], rules: [message-confirmation, message-display]}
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
  - {at: +0s, message: {id: 4294967294, duration: 10m, confirm: true, text: Press to confirm}}
  - {at: +0s, expect: {home: bench, device: dut, message: Press to confirm, within: 10s}}
  - {at: +20s, press: {home: bench, device: dut, button: confirm}}
  - {at: +20s, expect_frame: {home: bench, device: dut, command: message-confirmation, id: 4294967294, within: 10s}}
  - {at: +35s, message: {id: 4294967293, duration: 10m, text: Peak hours today}}
  - {at: +35s, expect: {home: bench, device: dut, message: Peak hours today, within: 10s}}
  - {at: +55s, cancel_message: {id: 4294967293}}
  - {at: +55s, expect: {home: bench, device: dut, message: null, within: 10s}}
