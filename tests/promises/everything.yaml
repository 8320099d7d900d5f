# Switches on every service and every output, so that `surface.py` sees them. A new one is added here.
start: 2023-07-18 12:00
duration: 2h
timezone: America/New_York
weather: {high: 96F, low: 76F}
requesters:
  - {account: acme, entity: Acme Energy, duns: "123456789", type: third-party}
tariffs: [{name: flat, rate: 0.12, send: false}]
baselines: [meter-before-after]
homes:
  - name: oak
    agreements: [acme]
    devices: [{type: thermostat}, {type: display}, {type: switch, load: pool-pump}]
fleets:
  - {name: north, homes: 3, tariff: flat, agreements: [acme], devices: {thermostat: 100%}}
markets:
  users:
    - {name: trader, roles: {Acme: [DDE Read Write, eMTR, External EEM Maintainer]}}
  dr:
    history: 1d
    assets: [{id: 1, homes: north, resource: 501, dde: Acme}]
  emtr:
    zones: [{id: 13, name: Riverside, edc: Acme, homes: north}]
    accounts:
      - {id: 1301, name: Solar, type: gen, zone: 13, submitter: Acme, plant: solar, capacity: 3kW}
      - {id: 1307, name: East Tie, type: tie, zone: 13, submitter: Acme, counter_party: Rival, share: 100%}
  eem:
    participants: [{id: 50051, name: Acme}]
    measures: [{id: 88888, name: Retrofits, lead: Acme, asset: 88887, resource: 88889, load_zone: CT}]
timeline:
  - {at: "12:00", price: {duration: 2h, price: 0.12}}
  - {at: "12:00", when: {at_most: 1}, message: {duration: 2h, text: Hello}}
  - {at: "12:01", load_control: {id: peak, duration: 30m, cooling_offset: 2C}}
  - {at: "12:10", expect: {home: oak, device: thermostat, event: peak}}
  - {at: "12:10", correct_meter: {account: 1307, month: 2023-07, mwh: 15, rate: 5.00}}
  - at: "12:10"
    submit_measure:
      by: trader
      detail: {MeasureId: 88888, LpMeasureId: A, AggregationFlag: true, InstallationDate: 2019-10-01, Lifespan: 8,
        ReferenceDocumentName: Study, ReferenceCode: L-1, AggregationCount: 12, SummerKw: 6.3, WinterKw: 11.4,
        ProgramName: Lighting, SectorType: RESIDENTIAL, EndUseType: RES_LIGHTING}
  - {at: "13:00", review_measure: {id: 1, approve: true}}
