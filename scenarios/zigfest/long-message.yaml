# A case of our own, not in the Texas guide.
name: A message of 80 characters, which comes in two fragments, is shown whole
case: {types: [thermostat, display], rules: [fragments]}
start: 2023-08-01 12:00
duration: 10s
weather: {constant: 90F}
network: {backhaul_delay: 1s}
requesters: [{account: lab}]
homes:
  - name: bench
    agreements: lab
    devices: [{name: dut, type: thermostat, cooling_setpoint: 24C, heating_setpoint: 20C}]
timeline:
  - at: +0s
    message:
      id: notice
      duration: 1m
      text: &text Demand is very high across Texas. Please save power from 3 to 7 PM. Thanks a lot
  - {at: +0s, expect_frame: {home: bench, device: dut, command: display-message, id: notice, within: 10s}}
  - {at: +0s, expect: {home: bench, device: dut, message: *text, within: 10s}}
