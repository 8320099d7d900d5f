# Switches on every service and every output, so that `surface.py` sees them. A new one is added here.
start: 2023-07-18 12:00
duration: 2h
timezone: America/New_York
weather: {high: 96F, low: 76F}
requesters:
  - {account: acme, entity: Acme Energy, duns: "123456789", type: third-party}
homes:
  - name: oak
    agreements: [acme]
    devices: [{type: thermostat}, {type: display}, {type: switch, load: pool-pump}]
fleets:
  - {name: north, homes: 3, agreements: [acme], devices: {thermostat: 100%}}
markets:
  users:
    - {name: trader, roles: {Acme: [DDE Read Write]}}
  dr:
    history: 1d
    assets: [{id: 1, homes: north, resource: 501, dde: Acme}]
timeline:
  - {at: "12:00", price: {duration: 2h, price: 0.12}}
  - {at: "12:00", message: {duration: 2h, text: Hello}}
  - {at: "12:01", load_control: {id: peak, duration: 30m, cooling_offset: 2C}}
  - {at: "12:10", expect: {home: oak, device: thermostat, event: peak}}
