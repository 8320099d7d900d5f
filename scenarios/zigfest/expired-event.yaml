# A case of our own, not in the Texas guide.
name: An event that arrives after its end is refused
case: {types: [thermostat, switch], rules: [event-expiry]}
start: 2023-08-01 12:00
duration: 2m25s
weather: {constant: 90F}
network: {backhaul_delay: 1s}
requesters: [{account: lab}]
homes:
  - name: bench
    agreements: lab
    devices: [{name: dut, type: thermostat, cooling_setpoint: 24C, heating_setpoint: 20C}]
timeline:
  - {at: +0s, fault: {kind: backhaul_outage, duration: 90s}}
  - {at: +0s, load_control: {id: event, start: +5s, duration: 1m, cooling_setpoint: 27C, duty_cycle: 0}}
  - at: +1m30s
    expect_frame: {home: bench, device: dut, command: report-event-status, id: event, status: expired, within: 50s}
  - at: +2m25s
    expect_frame: {home: bench, device: dut, command: report-event-status, id: event, status: started, count: 0}
  - {at: +2m25s, only: thermostat, expect: {home: bench, device: dut, cooling_setpoint: 24C}}
  - {at: +2m25s, only: switch, expect: {home: bench, device: dut, relay: on}}
