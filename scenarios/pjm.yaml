# PJM: a zone's tie and generator meters, hour by hour, through an event and a monthly correction
version: 1
name: PJM
start: 2023-07-19 00:00
duration: 1d
timezone: America/New_York
seed: 1
weather: {high: 95F, low: 74F}

requesters:
  - {account: acme, entity: Acme Energy, duns: "123456789", type: third-party}

fleets:
  - {name: valley, homes: 300, agreements: [acme], devices: {thermostat: 90%}}

markets:
  users:
    - {name: trader, roles: {Acme: [eMTR]}}
    - {name: neighbour, roles: {Uplands: [eMTR]}}
  emtr:
    ehv_losses: 1%                    # of the energy through the 500 kV accounts
    inadvertent: 20kW
    gaps: {rate: 2%, length: 1h}
    corrections: {share: 100%, after: 2h}
    zones:
      - {id: 13, name: Riverside, edc: Acme, homes: valley, other_load: 600kW, losses: 3%}
    accounts:
      - {id: 1301, name: River Solar, type: gen, zone: 13, submitter: Acme, plant: solar, capacity: 300kW}
      - id: 1302
        name: Weir Station
        type: gen
        zone: 13
        submitter: Acme
        plant: base-load
        capacity: 400kW
        station_service: 20kW
        owners: {Acme: 60%, Uplands: 40%}
        outages: [{start: 2023-07-19 02:00, duration: 2h}]
      - {id: 1303, name: Quarry Peaker, type: gen, zone: 13, submitter: Acme, plant: peaker, capacity: 200kW, above: 1MW}
      - {id: 1307, name: East Tie, type: tie, zone: 13, submitter: Acme, counter_party: Uplands, share: 60%}
      - {id: 1308, name: Ridge 500 kV, type: tie, zone: 13, submitter: Acme, ehv: true, share: 40%}
      - {id: 1400, name: Mill Tie, type: tie, submitter: Acme, counter_party: Uplands}   # no zone: uploads only

timeline:
  - at: 15:30
    load_control: {id: peak, start: 16:00, duration: 2h, cooling_offset: 4F}
  - {at: 18:00, expect_shed: {id: peak, min: 100kW}}
  - {at: 23:00, correct_meter: {account: 1307, month: 2023-07, mwh: 15, rate: 5.00}}
