# A small fleet through a summer, with an event every day
name: A season of events
start: 2023-06-01 00:00
duration: 90d
seed: 3
weather: {file: ../../../shared/data/weather/houston-bush-tmy3.epw}
requesters: [{account: acme, type: rep}]
fleets: [{name: houston, homes: 200, agreements: [acme], devices: {thermostat: 100%}}]
timeline:
  - {at: 12:00, repeat: {every: 1d}, load_control: {start: 16:00, duration: 3h, cooling_offset: 4F}}
