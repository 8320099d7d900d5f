# A case of our own, not in the Texas guide.
name: Eight randomised ends are within the limit that was written, and not all alike
case: {types: [thermostat, switch], rules: [random-delays, event-end]}
start: 2023-08-01 12:00
duration: 36m40s
weather: {constant: 90F}
network: {backhaul_delay: 1s}
requesters: [{account: lab}]
homes:
  - name: bench
    agreements: lab
    devices: [{name: dut, type: thermostat, cooling_setpoint: 24C, heating_setpoint: 20C}]
timeline:
  # Write Attributes: the start may be delayed by 0 minutes, and the end by 3.
  - {at: +0s, send_frame: {home: bench, device: dut, cluster: load-control, data: "08 41 02  0100 20 00  0200 20 03"}}
  - at: +0s
    expect_frame: {home: bench, device: dut, command: write-attributes-response, cluster: load-control, within: 10s}
  - at: +20s
    repeat: {every: 4m30s, until: +31m30s}
    load_control: {id: event, start: +15s, duration: 1m, randomize: end, cooling_setpoint: 27C, duty_cycle: 0}
  - {at: +36m40s, expect_frame: {home: bench, device: dut, command: report-event-status, status: completed, count: 8}}
  - {at: +36m40s, only: thermostat, expect: {home: bench, device: dut, cooling_setpoint: 24C}}
  - {at: +36m40s, only: switch, expect: {home: bench, device: dut, relay: on}}
