# ERCOT's prices on a day of Winter Storm Uri: 96 signals, each sent ahead of its interval
version: 1
name: A day of prices
start: 2021-02-14 00:00
duration: 1d
seed: 5
weather: {high: 35F, low: 20F}
prices: {file: ../../../shared/data/prices/ercot-rtm-2021-02.csv, point: LZ_HOUSTON}
requesters: [{account: acme, type: rep}]
fleets:
  - name: houston
    homes: 10000
    agreements: [acme]
    devices: {thermostat: 100%}
    price_response: {above: 2.00, offset: 5F}
