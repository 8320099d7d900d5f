# One home, for the tests beside this file.
start: 2023-08-01 12:00
duration: 1d
weather: {high: 99F, low: 79F}
requesters: [{account: acme, duns: "123456789"}]
homes:
  - {name: oak, agreements: acme, devices: [{type: thermostat, cooling_setpoint: 24C}]}
