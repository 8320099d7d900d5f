# A case of our own, not in the Texas guide.
name: A message and a price go when their time is up
case: {types: [thermostat, display], rules: [message-display, price-display]}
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
  - {at: +0s, message: {id: notice, duration: 1m, text: Peak hours today}}
  - {at: +0s, price: {id: peak, duration: 1m, price: 0.45}}
  - {at: +0s, expect_frame: {home: bench, device: dut, command: display-message, id: notice, within: 10s}}
  - {at: +0s, expect_frame: {home: bench, device: dut, command: publish-price, id: peak, within: 10s}}
  - {at: +55s, expect: {home: bench, device: dut, message: Peak hours today, price: 0.45}}
  - {at: +1m2s, expect: {home: bench, device: dut, message: null, price: null, within: 10s}}
