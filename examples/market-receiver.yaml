# Takes what flawed-month.yaml sends. Its asset and accounts have no homes, so they hold only what is sent.
version: 1
name: Market receiver
start: 2023-12-01 00:00     # neither service takes readings from its future
duration: 1d
timezone: America/New_York
weather: {constant: 50F}
homes: [{name: spare}]      # every scenario needs one

markets:
  users:
    - {name: trader, roles: {Acme: [Meter Reader Read Write, eMTR]}}
  dr:
    assets:
      - {id: 1001, meter_reader: Acme}
  emtr:
    deadlines: false        # a month comes all at once
    zones:
      - {id: 13, edc: Acme}
    accounts:
      - {id: 1301, type: gen, zone: 13, submitter: Acme}
      - {id: 1307, type: tie, zone: 13, submitter: Acme, counter_party: Uplands}
