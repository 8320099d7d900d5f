# New England: what ISO New England would credit for an event, beside what 300 homes really shed
version: 1
name: New England
start: 2023-07-19 00:00
duration: 1d
timezone: America/New_York
seed: 1
weather: {high: 93F, low: 72F}        # with a weather file, days differ and baselines err far more

requesters:
  - {account: acme, entity: Acme Energy, duns: "123456789", type: third-party}

fleets:
  - {name: coast, homes: 200, agreements: [acme], devices: {thermostat: 90%}, opt_out: 5%}
  - {name: hills, homes: 100, agreements: [acme], devices: {thermostat: 90%}, house: {solar: 5kW}}

markets:
  users:
    - {name: trader, roles: {Acme: [DDE Read Write]}}
    - {name: reader, roles: {Metering Co: [Meter Reader Read Write]}}
  dr:
    history: 7d                       # simulated before `start`, so that baselines exist
    bad_quality: 1%
    gaps: {rate: 1%, length: 15m}
    corrections: {share: 80%, after: 2h}
    assets:
      - {id: 1001, homes: coast, resource: 501, dde: Acme, meter_reader: Metering Co}
      - {id: 1002, homes: hills, resource: 501, dde: Acme, meter_reader: Metering Co}

timeline:
  - at: 15:30
    load_control: {id: peak, start: 16:00, duration: 2h, cooling_offset: 4F}
  - {at: 18:00, expect_shed: {id: peak, min: 100kW}}
