# A case of our own, not in the Texas guide.
name: A price that is sent ahead takes over at its start, and one that is over changes nothing
case: {types: [thermostat, display], rules: [price-display]}
start: 2023-08-01 12:00
duration: 2m40s
weather: {constant: 90F}
network: {backhaul_delay: 1s}
requesters: [{account: lab}]
homes:
  - name: bench
    agreements: lab
    devices: [{name: dut, type: thermostat, cooling_setpoint: 24C, heating_setpoint: 20C}]
timeline:
  - {at: +0s, price: {id: day, duration: 10m, price: 0.11}}
  - at: +15s
    send_frame:
      home: bench
      device: dut
      command: publish-price
      id: past
      fields: {start_time: -10m, duration_minutes: 1, price: 9900}
  - {at: +30s, expect: {home: bench, device: dut, price: 0.11}}
  # SMT's ESI holds a price until its start. Other ESIs send it ahead, as here.
  - at: +45s
    send_frame:
      home: bench
      device: dut
      command: publish-price
      id: peak
      fields: {start_time: +30s, duration_minutes: 1, price: 4500}
  - {at: +45s, expect_frame: {home: bench, device: dut, command: publish-price, id: peak, within: 10s}}
  - {at: +1m5s, expect: {home: bench, device: dut, price: 0.11}}
  - {at: +1m15s, expect: {home: bench, device: dut, price: 0.45, within: 10s}}
  - {at: +2m15s, expect: {home: bench, device: dut, price: null, within: 10s}}
