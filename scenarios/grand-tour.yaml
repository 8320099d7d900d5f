# The tour with two retailers, so that every page and form has something to show
version: 1
name: Neighbourhood
start: 2023-08-01 14:00
duration: 1d
seed: 1
weather: {high: 100F, low: 79F}

requesters:
  - {account: acme, entity: Acme Energy, duns: "123456789", type: third-party}
  - {account: wires, entity: Houston Wires, duns: "555000111", type: tdsp, tdsp: CNP}
  - {account: bayou, entity: Bayou Power, duns: "555000222", type: rep}
  - {account: prairie, entity: Prairie Electric, duns: "555000333", type: rep}

homes:
  - name: oak
    esiid: "1008901000000000000001"
    meter: "60000001"
    tdsp: CNP
    agreements: [acme, bayou]
    devices:
      - {name: thermostat, type: thermostat, mac: 02A0B0C000000001, cooling_setpoint: 24C, heating_setpoint: 20C}
      - {name: display, type: display, mac: 02A0B0C000000002}
      - {name: pool, type: switch, load: pool-pump, mac: 02A0B0C000000003}
      # Still in its box: it joins when it is provisioned with this code.
      - {name: spare, type: display, mac: 02A0B0C000000004, install_code: 1122334455665A60, joined: false}

fleets:
  - name: street
    homes: 40
    tdsp: CNP
    agreements: [acme]
    devices: {thermostat: 80%, display: 40%, water-heater: 50%, pool-pump: 100%}

markets:
  users:
    - {name: trader, roles: {Acme: [DDE Read Write, eMTR, External EEM Maintainer]}}
    - {name: reader, roles: {Metering Co: [Meter Reader Read Write]}}
    - {name: neighbour, roles: {Uplands: [eMTR]}}
  dr:
    history: 7d
    bad_quality: 1%
    assets:
      - {id: 1001, homes: street, resource: 501, dde: Acme, meter_reader: Metering Co}
  emtr:
    zones:
      - {id: 13, name: Riverside, edc: Acme, homes: street, other_load: 600kW, losses: 3%}
    accounts:
      - {id: 1301, name: River Solar, type: gen, zone: 13, submitter: Acme, plant: solar, capacity: 300kW}
      - {id: 1307, name: East Tie, type: tie, zone: 13, submitter: Acme, counter_party: Uplands, share: 100%}
  eem:
    participants:
      - {id: 50051, name: Acme}
    measures:
      - {id: 88888, name: Home Retrofits, lead: Acme, asset: 88887, resource: 88889, load_zone: CT}
