# A case of our own, not in the Texas guide.
name: Eight cancellations that keep their events' random ends are not all alike, and one that does not is at once
case: {types: [thermostat, switch], rules: [random-delays, event-cancel]}
start: 2023-08-01 12:00
duration: 31m50s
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
    repeat: {every: 3m50s, until: +30m40s}
    load_control: {id: event, start: +15s, duration: 10m, randomize: end, cooling_setpoint: 27C, duty_cycle: 0}
  - {at: +50s, repeat: {every: 3m50s, until: +26m50s}, cancel_load_control: {id: event, randomize: true}}
  - {at: +31m30s, cancel_load_control: {id: event}}
  - {at: +31m45s, expect_frame: {home: bench, device: dut, command: report-event-status, status: cancelled, count: 9}}
  - {at: +31m45s, only: thermostat, expect: {home: bench, device: dut, cooling_setpoint: 24C}}
  - {at: +31m45s, only: switch, expect: {home: bench, device: dut, relay: on}}
