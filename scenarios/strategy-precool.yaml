# A strategy to compare: the same offset, after two hours of cooling 3 °F lower
# The three strategy-* scenarios have the same houses, weather and prices, for `testbed compare`.
version: 1
name: Pre-cooling and offset
start: 2023-08-10 10:00
duration: 14h
seed: 1
weather: {high: 101F, low: 80F}

requesters:
  - {account: acme, entity: Acme Energy, duns: "123456789", type: rep}

fleets:
  - name: houston
    homes: 500
    tdsp: CNP
    agreements: [acme]
    devices: {thermostat: 100%}
    precool: {offset: 3F, duration: 2h}

timeline:
  # The prices move no device. They give each strategy a bill.
  - {at: 10:00, price: {duration: 6h, price: 0.12, tier: 1, label: Standard}}
  - {at: 10:00, price: {start: 16:00, duration: 3h, price: 0.45, tier: 3, label: Peak}}
  - {at: 10:00, price: {start: 19:00, duration: until-changed, price: 0.12, tier: 1, label: Standard}}

  - {at: 12:00, load_control: {id: peak, start: 16:00, duration: 3h, cooling_offset: 4F}}
