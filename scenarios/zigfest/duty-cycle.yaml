# A case of our own, not in the Texas guide.
name: With a duty cycle of 25, the load is on for a quarter of two hours
case:
  types: [switch]
  rules: [duty-cycle]
  not_on_radio: the relay would have to be timed for two hours
start: 2023-08-01 12:00
duration: 2h30s
weather: {constant: 90F}
network: {backhaul_delay: 1s}
requesters: [{account: lab}]
homes:
  - name: bench
    agreements: lab
    devices: [{name: dut, type: switch, load: hvac}]
timeline:
  - {at: +0s, load_control: {id: event, duration: 2h, duty_cycle: 25}}
  - at: +0s
    expect_frame: {home: bench, device: dut, command: report-event-status, id: event, status: started, within: 10s}
  - {at: +2h5s, expect: {home: bench, device: dut, relay: on, within: 10s}}
