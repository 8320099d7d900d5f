# A case of our own, not in the Texas guide.
name: Two waiting prices that are back to back are both shown, though the later one came first
case: {types: [thermostat, display], rules: [price-display]}
start: 2023-08-01 12:00
duration: 2m55s
weather: {constant: 90F}
network: {backhaul_delay: 1s}
requesters: [{account: lab}]
homes:
  - name: bench
    agreements: lab
    devices: [{name: dut, type: thermostat, cooling_setpoint: 24C, heating_setpoint: 20C}]
timeline:
  - at: +0s
    send_frame:
      home: bench
      device: dut
      command: publish-price
      id: second
      fields: {start_time: +1m40s, duration_minutes: 1, price: 4500}
  - at: +15s
    send_frame:
      home: bench
      device: dut
      command: publish-price
      id: first
      fields: {start_time: +25s, duration_minutes: 1, price: 1100}
  - {at: +15s, expect_frame: {home: bench, device: dut, command: publish-price, id: first, within: 10s}}
  - {at: +40s, expect: {home: bench, device: dut, price: 0.11, within: 10s}}
  - {at: +1m40s, expect: {home: bench, device: dut, price: 0.45, within: 10s}}
  - {at: +2m40s, expect: {home: bench, device: dut, price: null, within: 10s}}
