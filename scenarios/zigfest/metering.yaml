# A case of our own, not in the Texas guide.
name: The display takes readings from the meter, and shows its demand and energy
case: {types: [display], rules: [meter-display, polling]}
start: 2023-08-01 12:00
duration: 8m10s
weather: {constant: 90F}
network: {backhaul_delay: 1s}
requesters: [{account: lab}]
homes:
  - name: bench
    agreements: lab
    # A heavy, steady load, so that a stale reading is always plainly wrong.
    house: {base_load: 3kW, cooling: none, water_heater: gas, pool: false}
    devices: [{name: dut, type: display}]
timeline:
  # The display has five minutes to take a new reading, which it may ask for or have reported.
  - at: +3m
    expect_frame: {home: bench, device: dut, command: attribute-values, cluster: metering, last: 2s, within: 5m10s}
  - {at: +3m, expect: {home: bench, device: dut, demand_kw: meter, within: 5m10s}}
  - {at: +3m, expect: {home: bench, device: dut, delivered_kwh: meter, within: 5m10s}}
