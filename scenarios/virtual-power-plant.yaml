# A virtual power plant: thermostats, vehicles and batteries share a hot evening, and come back at different times
name: Virtual power plant
start: 2023-08-10 06:00
duration: 30h
seed: 1
weather: {high: 102F, low: 80F}

requesters:
  - {account: acme, entity: Acme Energy, duns: "123456789", type: rep}

tariffs:
  - name: evening
    monthly: 9.95
    rate: 0.11
    export: 0.05
    event_credit: 0.50
    periods: [{from: 15:00, to: 21:00, rate: 0.28}]

fleets:
  - name: houston
    homes: 1000
    stock: houston
    agreements: [acme]
    tariff: evening
    adoption: {vehicle: 25%, battery: 15%, solar: 15%}
    devices: {thermostat: 80%, vehicle: 100%, battery: 100%}
    group: [1, 2, 3]

timeline:
  # Three groups of thermostats start and end an hour apart, so that each one's rebound meets the others' shed.
  - {at: 12:00, load_control: {id: early, group: 1, start: 16:00, duration: 5h, cooling_offset: 3F, randomize: end}}
  - {at: 12:00, load_control: {id: middle, group: 2, start: 17:00, duration: 5h, cooling_offset: 3F, randomize: end}}
  - {at: 12:00, load_control: {id: late, group: 3, start: 18:00, duration: 5h, cooling_offset: 3F, randomize: end}}
  # Batteries cover the thermostats' fading shed and their rebound.
  - {at: 12:00, load_control: {id: batteries, classes: generation, start: 19:00, duration: 6h, load_adjust: -15%}}
  # Vehicles wait until 02:00. A few leave short of their charge.
  - {at: 12:00, load_control: {id: vehicles, classes: vehicle, start: 15:00, duration: 11h, duty_cycle: 0, randomize: end}}

  - {at: 19:05, expect_log: {id: batteries, status: STR}}
