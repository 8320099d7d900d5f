# A case of our own, not in the Texas guide.
name: An event that starts in 20 hours and lasts 24 keeps its times, though both pass 65,535 seconds
case:
  types: [thermostat, switch]
  rules: [event-start, event-end]
  not_on_radio: it takes two days
start: 2023-08-01 12:00
duration: 44h1m
weather: {constant: 90F}
network: {backhaul_delay: 1s}
requesters: [{account: lab}]
homes:
  - name: bench
    agreements: lab
    devices: [{name: dut, type: thermostat, cooling_setpoint: 24C, heating_setpoint: 20C}]
timeline:
  - {at: +0s, load_control: {id: event, start: +20h, duration: 24h, cooling_setpoint: 27C, duty_cycle: 0}}
  - at: +20h
    expect_frame:
      {home: bench, device: dut, command: report-event-status, id: event, status: started, last: 2s, within: 10s}
  - {at: +20h, only: thermostat, expect: {home: bench, device: dut, cooling_setpoint: 27C, within: 10s}}
  - {at: +20h, only: switch, expect: {home: bench, device: dut, relay: off, within: 10s}}
  - {at: +43h59m50s, only: thermostat, expect: {home: bench, device: dut, cooling_setpoint: 27C}}
  - {at: +43h59m50s, only: switch, expect: {home: bench, device: dut, relay: off}}
  - at: +44h
    expect_frame:
      {home: bench, device: dut, command: report-event-status, id: event, status: completed, last: 2s, within: 10s}
  - {at: +44h, only: thermostat, expect: {home: bench, device: dut, cooling_setpoint: 24C, within: 10s}}
  - {at: +44h, only: switch, expect: {home: bench, device: dut, relay: on, within: 10s}}
