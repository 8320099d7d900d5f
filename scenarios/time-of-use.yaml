# A week on a time-of-use tariff: thermostats back off while the weekday peak price is in force
version: 1
name: Time of use
start: 2023-07-10 00:00
duration: 7d
seed: 3
weather: {high: 97F, low: 77F}

requesters:
  - {account: acme, entity: Acme Energy, duns: "123456789", type: rep}

homes:
  - name: oak
    agreements: [acme]
    devices:
      - {type: thermostat, cooling_setpoint: 75F, price_response: {above: 0.20, offset: 3F}}
      - {type: display}

fleets:
  - name: responsive
    homes: 200
    agreements: [acme]
    devices: {thermostat: 100%, display: 50%}
    price_response: {above: 0.20, offset: 3F}
  - name: indifferent
    homes: 100
    agreements: [acme]
    devices: {display: 50%}

timeline:
  # Each price holds until the next one starts. The meter keeps those that are sent ahead.
  - {at: 00:00, price: {duration: until-changed, price: 0.09, tier: 1, label: Off-peak}}
  - at: 12:00
    repeat: {every: 1d, days: weekdays}
    price: {start: 15:00, duration: 5h, price: 0.28, tier: 3, label: Peak}
  - at: 12:00
    repeat: {every: 1d, days: weekdays}
    price: {start: 20:00, duration: until-changed, price: 0.09, tier: 1, label: Off-peak}

  - at: 16:00
    repeat: {every: 1d, days: weekdays}
    expect: {home: oak, device: thermostat, price: 0.28, cooling_setpoint: 78F}
  - at: 16:00
    repeat: {every: 1d, days: weekends}
    expect: {home: oak, device: thermostat, price: 0.09, cooling_setpoint: 75F}
