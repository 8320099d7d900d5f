# A case of our own, not in the Texas guide.
name: A message that is sent ahead is shown from its start, unless it is cancelled first
case: {types: [thermostat, display], rules: [message-display]}
start: 2023-08-01 12:00
duration: 2m30s
weather: {constant: 90F}
network: {backhaul_delay: 1s}
requesters: [{account: lab}]
homes:
  - name: bench
    agreements: lab
    devices: [{name: dut, type: thermostat, cooling_setpoint: 24C, heating_setpoint: 20C}]
timeline:
  # SMT's ESI holds a message until its start. Other ESIs send it ahead, as here.
  - at: +0s
    send_frame:
      home: bench
      device: dut
      command: display-message
      id: dropped
      fields: {start_time: +30s, duration_minutes: 5, message: Never shown}
  - {at: +15s, send_frame: {home: bench, device: dut, command: cancel-message, id: dropped}}
  - {at: +40s, expect: {home: bench, device: dut, message: null}}
  - at: +50s
    send_frame:
      home: bench
      device: dut
      command: display-message
      id: later
      fields: {start_time: +30s, duration_minutes: 1, message: Peak now}
  - {at: +50s, expect_frame: {home: bench, device: dut, command: display-message, id: later, within: 10s}}
  - {at: +1m10s, expect: {home: bench, device: dut, message: null}}
  - {at: +1m20s, expect: {home: bench, device: dut, message: Peak now, within: 10s}}
  - {at: +2m20s, expect: {home: bench, device: dut, message: null, within: 10s}}
