# A case of our own, not in the Texas guide.
name: A new message replaces the one on display, and a cancellation of any other id leaves it
case: {types: [thermostat, display], rules: [message-display]}
start: 2023-08-01 12:00
duration: 2m10s
weather: {constant: 90F}
network: {backhaul_delay: 1s}
requesters: [{account: lab}]
homes:
  - name: bench
    agreements: lab
    devices: [{name: dut, type: thermostat, cooling_setpoint: 24C, heating_setpoint: 20C}]
timeline:
  - {at: +0s, message: {id: first, duration: 10m, text: Peak hours today}}
  - {at: +15s, message: {id: second, duration: 10m, text: Peak hours tomorrow}}
  - {at: +15s, expect: {home: bench, device: dut, message: Peak hours tomorrow, within: 10s}}
  - {at: +30s, send_frame: {home: bench, device: dut, command: cancel-message, id: first}}
  - {at: +30s, send_frame: {home: bench, device: dut, command: cancel-message, id: unknown}}
  - {at: +30s, expect_frame: {home: bench, device: dut, command: cancel-message, id: unknown, within: 10s}}
  - {at: +45s, expect: {home: bench, device: dut, message: Peak hours tomorrow}}
  # A device gets a remark if it takes a repeated id anew, or does not show UTF-8.
  - at: +1m
    send_frame:
      home: bench
      device: dut
      command: display-message
      id: second
      fields: {duration_minutes: 10, message: Another text}
  - {at: +1m30s, message: {id: accents, duration: 10m, text: "Ahorre energía: 25 °C"}}
