# A case of our own, not in the Texas guide.
name: The display shows a negative demand while the home exports
case: {types: [display], rules: [meter-display]}
start: 2023-08-01 12:00
duration: 8m10s
weather: {constant: 90F}
network: {backhaul_delay: 1s}
requesters: [{account: lab}]
homes:
  - name: bench
    agreements: lab
    house: {base_load: 0.3kW, cooling: none, water_heater: gas, pool: false, solar: 4kW}
    devices: [{name: dut, type: display}]
timeline:
  - at: +3m
    expect_frame: {home: bench, device: dut, command: attribute-values, cluster: metering, last: 2s, within: 5m10s}
  - {at: +3m, expect: {home: bench, device: dut, demand_kw: meter, within: 5m10s}}
