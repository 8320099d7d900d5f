# A case of our own, not in the Texas guide.
name: An unknown command gets a failing Default Response, and a Default Response gets none
case: {types: [thermostat, display, switch], rules: [bad-command, response-loop]}
start: 2023-08-01 12:00
duration: 50s
weather: {constant: 90F}
network: {backhaul_delay: 1s}
requesters: [{account: lab}]
homes:
  - name: bench
    agreements: lab
    devices: [{name: dut, type: thermostat, cooling_setpoint: 24C, heating_setpoint: 20C}]
timeline:
  # A cluster's command 0x7F, the general command 0x7F, and a Default Response that does not decline one.
  - at: +0s
    only: [thermostat, switch]
    send_frame: {home: bench, device: dut, cluster: load-control, data: "09 41 7f"}
  - at: +0s
    only: [thermostat, switch]
    send_frame: {home: bench, device: dut, cluster: load-control, data: "08 42 7f 00"}
  - at: +0s
    only: [thermostat, switch]
    send_frame: {home: bench, device: dut, cluster: load-control, data: "08 43 0b 00 00"}
  - {at: +0s, only: [thermostat, display], send_frame: {home: bench, device: dut, cluster: price, data: "09 44 7f"}}
  - at: +0s
    only: [thermostat, display]
    send_frame: {home: bench, device: dut, cluster: messaging, data: "08 45 7f 00"}
  - at: +0s
    only: [thermostat, display]
    send_frame: {home: bench, device: dut, cluster: messaging, data: "08 46 0b 00 00"}
  - at: +0s
    expect_frame: {home: bench, device: dut, command: default-response, fields: {command_id: 0x7F}, within: 10s}
  - at: +45s
    expect_frame: {home: bench, device: dut, command: default-response, fields: {command_id: 0x0B}, count: 0}
