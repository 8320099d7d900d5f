# A case of our own, not in the Texas guide.
name: An offset of 12.8 C, which does not fit in a signed byte, moves the set point that far or to the maker's limit
case:
  types: [thermostat]
  rules: [set-points]
  not_on_radio: the limit is the maker's, so no one set point can be asked for
start: 2023-08-01 12:00
duration: 45s
weather: {constant: 90F}
network: {backhaul_delay: 1s}
requesters: [{account: lab}]
homes:
  - name: bench
    agreements: lab
    devices: [{name: dut, type: thermostat, cooling_setpoint: 24C, heating_setpoint: 20C}]
timeline:
  - {at: +0s, expect: {home: bench, device: dut, cooling_setpoint: 24C, heating_setpoint: 20C}}
  - {at: +5s, load_control: {id: event, duration: 10m, cooling_offset: 12.8C, heating_offset: 12.8C}}
  - at: +5s
    expect_frame: {home: bench, device: dut, command: report-event-status, id: event, status: started, within: 10s}
