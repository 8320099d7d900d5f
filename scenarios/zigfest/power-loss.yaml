# A case of our own, not in the Texas guide.
name: After a power cut the device rejoins, and takes up its event, price and message again
case: {types: [thermostat, display, switch], rules: [restart]}
start: 2023-08-01 12:00
duration: 1m25s
weather: {constant: 90F}
network: {backhaul_delay: 1s}
requesters: [{account: lab}]
homes:
  - name: bench
    agreements: lab
    devices: [{name: dut, type: thermostat, cooling_setpoint: 24C, heating_setpoint: 20C}]
timeline:
  - at: +0s
    only: [thermostat, switch]
    load_control: {id: event, duration: 10m, cooling_setpoint: 27C, duty_cycle: 0}
  - {at: +0s, only: [thermostat, display], message: {id: notice, duration: 10m, text: Peak hours today}}
  - {at: +0s, only: [thermostat, display], price: {id: peak, duration: 10m, price: 0.45}}
  - {at: +15s, fault: {kind: power_outage, duration: 10s}}
  - {at: +25s, expect_frame: {home: bench, device: dut, command: rejoin, last: 2s, within: 1m}}
  - at: +25s
    expect_frame: {home: bench, device: dut, command: read-attributes, cluster: time, last: 2s, within: 1m}
  - {at: +1m25s, only: thermostat, expect: {home: bench, device: dut, cooling_setpoint: 27C}}
  - {at: +1m25s, only: switch, expect: {home: bench, device: dut, relay: off}}
  - at: +1m25s
    only: [thermostat, display]
    expect: {home: bench, device: dut, message: Peak hours today, price: 0.45}
