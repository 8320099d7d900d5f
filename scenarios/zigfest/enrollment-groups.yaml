# A case of our own, not in the Texas guide.
name: The device takes its group from the ESI, and then events for that group or for all, and no others
case: {types: [thermostat, switch], rules: [event-addressing, attribute-values]}
start: 2023-08-01 12:00
duration: 1m5s
weather: {constant: 90F}
network: {backhaul_delay: 1s}
requesters: [{account: lab}]
homes:
  - name: bench
    agreements: lab
    devices: [{name: dut, type: thermostat, cooling_setpoint: 24C, heating_setpoint: 20C}]
timeline:
  - {at: +0s, set_group: {home: bench, device: dut, group: 7}}
  - at: +0s
    expect_frame: {home: bench, device: dut, command: write-attributes-response, cluster: load-control, within: 10s}
  - {at: +15s, load_control: {id: other, group: 8, duration: 1m, cooling_setpoint: 27C, duty_cycle: 0}}
  - at: +30s
    expect_frame: {home: bench, device: dut, command: report-event-status, id: other, status: started, count: 0}
  - {at: +30s, only: thermostat, expect: {home: bench, device: dut, cooling_setpoint: 24C}}
  - {at: +30s, only: switch, expect: {home: bench, device: dut, relay: on}}
  - {at: +40s, load_control: {id: own, group: 7, duration: 1m, cooling_setpoint: 27C, duty_cycle: 0}}
  - at: +40s
    expect_frame: {home: bench, device: dut, command: report-event-status, id: own, status: started, within: 10s}
  - {at: +40s, only: thermostat, expect: {home: bench, device: dut, cooling_setpoint: 27C, within: 10s}}
  - {at: +40s, only: switch, expect: {home: bench, device: dut, relay: off, within: 10s}}
  - {at: +55s, load_control: {id: all, group: 0, start: +10m, duration: 1m, cooling_setpoint: 27C, duty_cycle: 0}}
  - at: +55s
    expect_frame: {home: bench, device: dut, command: report-event-status, id: all, status: received, within: 10s}
