# A case of our own, not in the Texas guide.
name: The device's clock goes forward when daylight saving begins
case: {types: [thermostat, display, switch], rules: [local-time]}
start: 2023-03-12 01:58
duration: 2m15s
weather: {constant: 90F}
network: {backhaul_delay: 1s}
requesters: [{account: lab}]
homes:
  - name: bench
    agreements: lab
    devices: [{name: dut, type: thermostat, cooling_setpoint: 24C, heating_setpoint: 20C, joined: false}]
timeline:
  - {at: +0s, provision: {home: bench, device: dut}}
  - {at: +0s, expect_frame: {home: bench, device: dut, command: read-attributes, cluster: time, within: 1m}}
  - {at: +1m30s, expect: {home: bench, device: dut, clock: now}}
  # The clocks change two minutes after the start.
  - {at: +2m5s, expect: {home: bench, device: dut, clock: now, within: 10s}}
