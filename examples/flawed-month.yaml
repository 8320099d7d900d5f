# A month of telemetry and meter values with gaps, Bad points and corrections. The clocks go back on 5 November.
version: 1
name: Flawed month
start: 2023-11-01 00:00
duration: 30d
timezone: America/New_York
seed: 11
weather: {high: 52F, low: 34F}

fleets:
  - {name: town, homes: 50, house: {heating: heat-pump}}

markets:
  dr:
    bad_quality: 2%
    gaps: {rate: 1%, length: 30m}
    corrections: {share: 80%, after: 1d}
    assets:
      - {id: 1001, homes: town}
  emtr:
    bad_quality: 2%
    gaps: {rate: 3%, length: 2h}
    corrections: {share: 80%, after: 6h}
    zones:
      - {id: 13, edc: Acme, homes: town, other_load: 1MW, losses: 3%}
    accounts:
      - {id: 1301, type: gen, zone: 13, submitter: Acme, plant: solar, capacity: 300kW}
      - {id: 1307, type: tie, zone: 13, submitter: Acme, counter_party: Uplands}
  feeds:
    - {service: dr, url: "http://127.0.0.1:8000/dr/mui", user: trader}
    - {service: emtr, url: "http://127.0.0.1:8000/emeter/upload/meter-values", user: trader}
    - {service: emtr, url: "http://127.0.0.1:8000/emeter/upload/load-values", user: trader}

timeline:
  - at: 2023-11-14 09:00
    fault: {kind: telemetry_gap, to: town, duration: 6h}
