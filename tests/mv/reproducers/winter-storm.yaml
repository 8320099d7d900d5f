start: 2021-02-13
duration: 8d
seed: 1
weather: {file: DATA/weather/houston-open-meteo-2021-2023.csv}
prices: {file: DATA/prices/ercot-rtm-2021-02.csv, point: LZ_HOUSTON, send: false}
requesters: [{account: acme, type: rep}]
fleets:
  - {name: a, homes: 150, agreements: acme, devices: {thermostat: 100%}}
  - {name: b, homes: 150, agreements: acme, devices: {thermostat: 100%}}
  - {name: dark, homes: 150, agreements: acme, devices: {thermostat: 100%}}
timeline:
  - {at: 2021-02-15 01:30, repeat: {every: 90m, until: 2021-02-17 23:00}, disconnect: {id: a-off, to: a, duration: 45m}}
  - {at: 2021-02-15 02:15, repeat: {every: 90m, until: 2021-02-17 23:00}, disconnect: {id: b-off, to: b, duration: 45m}}
  - {at: 2021-02-15 01:30, disconnect: {id: dark-off, to: dark, duration: 42h}}
