# The first release ran this, and wrote the summary.json and load.csv beside it.
start: 2023-08-01 14:00
duration: 3h
weather: {high: 99F, low: 79F}
requesters: [{account: acme, entity: Acme Energy, duns: "123456789", type: third-party}]
fleets: [{name: city, homes: 20, agreements: [acme], devices: {thermostat: 100%}}]
timeline:
  - {at: 14:00, load_control: {id: peak, start: 14:30, duration: 1h, cooling_offset: 4F}}
