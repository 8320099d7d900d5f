# A case of our own, not in the Texas guide.
name: An offset counts from the customer's set point, and not from an earlier event's
case: {types: [thermostat], rules: [set-points]}
start: 2023-08-01 12:00
duration: 2m
weather: {constant: 90F}
network: {backhaul_delay: 1s}
requesters: [{account: lab}]
homes:
  - name: bench
    agreements: lab
    devices: [{name: dut, type: thermostat, cooling_setpoint: 24C, heating_setpoint: 20C}]
timeline:
  - {at: +0s, load_control: {id: first, duration: 10m, cooling_offset: 1C}}
  - {at: +0s, expect: {home: bench, device: dut, cooling_setpoint: 25C, within: 10s}}
  - {at: +20s, load_control: {id: second, duration: 10m, cooling_offset: 2C}}
  - at: +20s
    expect_frame: {home: bench, device: dut, command: report-event-status, id: second, status: started, within: 10s}
  - {at: +20s, expect: {home: bench, device: dut, cooling_setpoint: 26C, within: 10s}}
  # The usual choices get no remark: the greater saving of the two, and no set point that uses more energy.
  - at: +50s
    load_control:
      {id: both, duration: 10m, cooling_offset: 1C, cooling_setpoint: 28C, heating_offset: 3C, heating_setpoint: 19C}
  - {at: +1m25s, load_control: {id: colder, duration: 10m, cooling_setpoint: 22C, heating_setpoint: 21C}}
