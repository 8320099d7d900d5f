# A case of our own, not in the Texas guide.
name: The device obeys events for its class and no other
case: {types: [thermostat, switch], rules: [event-addressing]}
start: 2023-08-01 12:00
duration: 35s
weather: {constant: 90F}
network: {backhaul_delay: 1s}
requesters: [{account: lab}]
homes:
  - name: bench
    agreements: lab
    devices: [{name: dut, type: thermostat, cooling_setpoint: 24C, heating_setpoint: 20C}]
timeline:
  - {at: +0s, load_control: {id: other, classes: generation, duration: 1m, cooling_setpoint: 27C, duty_cycle: 0}}
  - at: +15s
    expect_frame: {home: bench, device: dut, command: report-event-status, id: other, status: started, count: 0}
  - {at: +15s, only: thermostat, expect: {home: bench, device: dut, cooling_setpoint: 24C}}
  - {at: +15s, only: switch, expect: {home: bench, device: dut, relay: on}}
  - at: +25s
    load_control:
      {id: own, classes: [hvac, water-heater, pool-pump], duration: 1m, cooling_setpoint: 27C, duty_cycle: 0}
  - at: +25s
    expect_frame: {home: bench, device: dut, command: report-event-status, id: own, status: started, within: 10s}
  - {at: +25s, only: thermostat, expect: {home: bench, device: dut, cooling_setpoint: 27C, within: 10s}}
  - {at: +25s, only: switch, expect: {home: bench, device: dut, relay: off, within: 10s}}
