# A case of our own, not in the Texas guide.
name: Prices of zero, past 16 and 31 bits, and with no decimals or with ten are shown rightly, whatever the label
case: {types: [thermostat, display], rules: [price-display]}
start: 2023-08-01 12:00
duration: 1m40s
weather: {constant: 90F}
network: {backhaul_delay: 1s}
requesters: [{account: lab}]
homes:
  - name: bench
    agreements: lab
    devices: [{name: dut, type: thermostat, cooling_setpoint: 24C, heating_setpoint: 20C}]
timeline:
  - {at: +0s, price: {id: free, duration: 10m, price: 0}}
  - {at: +0s, expect: {home: bench, device: dut, price: 0, within: 10s}}
  - {at: +20s, price: {id: cap, duration: 10m, price: 9.001, tier: 6, label: Critical day}}
  - {at: +20s, expect_frame: {home: bench, device: dut, command: publish-price, id: cap, within: 10s}}
  - {at: +20s, expect: {home: bench, device: dut, price: 9.001, within: 10s}}
  - {at: +40s, price: {id: fine, duration: 4h17m, price: 0.123456}}
  - {at: +40s, expect: {home: bench, device: dut, price: 0.123456, within: 10s}}
  - at: +1m
    send_frame:
      home: bench
      device: dut
      command: publish-price
      id: whole
      fields: {trailing_digit_and_price_tier: 0x02, duration_minutes: 10, price: 2}
  - {at: +1m, expect: {home: bench, device: dut, price: 2, within: 10s}}
  - at: +1m20s
    send_frame:
      home: bench
      device: dut
      command: publish-price
      id: wide
      fields: {trailing_digit_and_price_tier: 0xA0, duration_minutes: 10, price: 3000000000}
  - {at: +1m20s, expect: {home: bench, device: dut, price: 0.3, within: 10s}}
