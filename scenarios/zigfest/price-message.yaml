# From the Texas guide: price message.
name: A price is shown, and then the one that replaces it
case: {types: [thermostat, display], rules: [price-display]}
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
  - {at: +0s, price: {id: day, duration: 1m, price: 0.1275, tier: 1, label: Day}}
  - {at: +0s, expect_frame: {home: bench, device: dut, command: publish-price, id: day, within: 10s}}
  - {at: +0s, expect: {home: bench, device: dut, price: 0.1275, within: 10s}}
  - {at: +15s, price: {id: peak, duration: 1m, price: 0.45, tier: 3, label: Peak}}
  - {at: +15s, expect: {home: bench, device: dut, price: 0.45, within: 10s}}
