# The scenario of the state folder beside it, which knows it by its fingerprint. Do not edit it.
version: 1
name: Kept
start: 2023-07-18 09:00
duration: 1d
timezone: America/New_York
seed: 3
weather: {high: 96F, low: 76F}
requesters:
  - {account: acme, entity: Acme Energy, duns: "123456789", type: third-party}
  - {account: rival, entity: Rival Power, duns: "987654321", type: rep}
  - {account: retail, entity: Retail Power, duns: "222333444", type: rep}
homes:
  - name: oak
    esiid: "1008901000000000000001"
    meter: "60000001"
    agreements: [acme]
    devices:
      - {name: thermostat, type: thermostat, mac: 02A0B0C000000001, cooling_setpoint: 24C, heating_setpoint: 20C}
      - {name: display, type: display, mac: 02A0B0C000000002}
      - {name: pool, type: switch, load: pool-pump, mac: F2A0B0C000000003}
      - {name: spare, type: display, mac: 02A0B0C000000004, install_code: 1122334455665A60, joined: false}
  - name: elm
    tdsp: ONCOR
    agreements: [acme]
    devices:
      - {name: thermostat, type: thermostat, cooling_setpoint: 25C, group: 7}
      - {name: spare, type: display, joined: false}
  - name: ash
    agreements: [rival]
    devices:
      - {name: thermostat, type: thermostat, cooling_setpoint: 23C}
fleets:
  - name: north
    homes: 10
    agreements: [acme]
    devices: {thermostat: 80%, display: 30%, water-heater: 100%, pool-pump: 100%}
    opt_out: 20%
  - {name: south, homes: 4, agreements: [acme], devices: {thermostat: 100%}, house: {solar: 5kW}}
markets:
  users:
    - {name: trader, roles: {Acme: [DDE Read Write, eMTR, External EEM Maintainer]}}
  dr:
    history: 2d
    bad_quality: 10%
    corrections: {after: 1h}
    assets:
      - {id: 1, homes: north, resource: 501, dde: Acme}
      - {id: 2, homes: south, resource: 501, dde: Acme}
  emtr:
    zones: [{id: 13, name: Riverside, edc: Acme, homes: north}]
    accounts:
      - {id: 1307, name: East Tie, type: tie, zone: 13, submitter: Acme, counter_party: Rival, share: 100%}
      - {id: 1400, name: Mill Tie, type: tie, submitter: Acme, counter_party: Rival}
  eem:
    participants: [{id: 50051, name: Acme}]
    measures: [{id: 8, name: Retrofits, lead: Acme, asset: 7, resource: 9, load_zone: 4004}]
  feeds:
    - {service: dr, url: "http://127.0.0.1:28417/dr/mui", user: trader, party: Acme}
timeline:
  - {at: "09:01", price: {duration: until-changed, price: 0.12}}
  - {at: "09:50", price: {duration: 4h, price: 0.31, label: Peak}}
