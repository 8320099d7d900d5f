# A neighbourhood with no timeline, to point a SOAP client at
version: 1
name: Neighbourhood
start: 2023-08-01 14:00
duration: 1d
seed: 1
weather: {high: 100F, low: 79F}

requesters:
  - {account: acme, entity: Acme Energy, duns: "123456789", type: third-party}
  - {account: wires, entity: Houston Wires, duns: "555000111", type: tdsp, tdsp: CNP}

homes:
  - name: oak
    esiid: "1008901000000000000001"
    meter: "60000001"
    tdsp: CNP
    agreements: [acme]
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
