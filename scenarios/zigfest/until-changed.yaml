# A case of our own, not in the Texas guide.
name: 'A message and a price that last "until changed" stay, and give way to the next'
case: {types: [thermostat, display], rules: [message-display, price-display]}
start: 2023-08-01 12:00
duration: 3m10s
weather: {constant: 90F}
network: {backhaul_delay: 1s}
requesters: [{account: lab}]
homes:
  - name: bench
    agreements: lab
    devices: [{name: dut, type: thermostat, cooling_setpoint: 24C, heating_setpoint: 20C}]
timeline:
  - {at: +0s, message: {id: standing, duration: until-changed, text: Rates are normal}}
  - {at: +0s, price: {id: usual, duration: until-changed, price: 0.11}}
  - {at: +0s, expect_frame: {home: bench, device: dut, command: publish-price, id: usual, within: 10s}}
  - {at: +1m20s, expect: {home: bench, device: dut, message: Rates are normal, price: 0.11}}
  - {at: +1m30s, price: {id: peak, duration: 1m, price: 0.45}}
  - {at: +1m30s, expect: {home: bench, device: dut, price: 0.45, within: 10s}}
  - {at: +1m40s, message: {id: brief, duration: 1m, text: Peak now}}
  - {at: +1m40s, expect: {home: bench, device: dut, message: Peak now, within: 10s}}
  # The first message does not come back.
  - {at: +3m, expect: {home: bench, device: dut, message: null}}
