# For the tests beside this file: one home of acme's, and 200 of a retailer's.
start: 2023-07-31 12:00
duration: 1d
weather: {high: 99F, low: 79F}
requesters:
  - {account: acme, duns: "123456789"}
  - {account: bright, duns: "987654321", type: rep}
homes:
  - {name: oak, agreements: acme, devices: [{type: thermostat, cooling_setpoint: 24C}]}
fleets:
  - {name: customers, homes: 200, agreements: bright, devices: {thermostat: 100%}}
