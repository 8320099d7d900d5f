# A critical peak price, announced a day ahead, with an event that lets thermostats cool beforehand
version: 1
name: Critical peak price
start: 2023-08-16 00:00
duration: 2d
seed: 4
weather: {high: 104F, low: 81F}

requesters:
  - {account: acme, entity: Acme Energy, duns: "123456789", type: rep}

fleets:
  - name: austin
    homes: 500
    tdsp: ONCOR
    agreements: [acme]
    devices: {thermostat: 100%, display: 40%, pool-pump: 100%}
    price_response: {above: 0.50, offset: 4F}
    precool: {offset: 2F, duration: 2h}

timeline:
  - {at: 00:00, price: {duration: until-changed, price: 0.12, tier: 1, label: Standard}}
  - at: 17:00
    message: {duration: 24h, priority: high, text: "Tomorrow from 4 to 7 pm power costs $1.20 a kWh."}
  - {at: 17:00, price: {start: 2023-08-17 16:00, duration: 3h, price: 1.20, tier: 6, label: Critical}}
  - {at: 17:00, price: {start: 2023-08-17 19:00, duration: until-changed, price: 0.12, tier: 1, label: Standard}}
  # The price moves the set points. The event stops pool pumps, and tells thermostats when to cool ahead.
  - {at: 17:00, load_control: {id: critical, start: 2023-08-17 16:00, duration: 3h, duty_cycle: 0}}

  - {at: 2023-08-17 16:05, expect: {home: austin-1, device: thermostat, price: 1.20, event: critical}}
  - {at: 2023-08-17 19:05, expect: {home: austin-1, device: thermostat, price: 0.12}}
