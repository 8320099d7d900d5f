# A strategy to compare: two groups of air conditioners take turns, 15 minutes off in each 30
# The three strategy-* scenarios have the same houses, weather and prices, for `testbed compare`.
version: 1
name: 50% cycling in two groups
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
    devices: {hvac: 100%}
    group: [1, 2]

timeline:
  # The prices move no device. They give each strategy a bill.
  - {at: 10:00, price: {duration: 6h, price: 0.12, tier: 1, label: Standard}}
  - {at: 10:00, price: {start: 16:00, duration: 3h, price: 0.45, tier: 3, label: Peak}}
  - {at: 10:00, price: {start: 19:00, duration: until-changed, price: 0.12, tier: 1, label: Standard}}

  - {at: 12:00, load_control: {id: first, group: 1, start: 16:00, duration: 3h, duty_cycle: 50%}}
  # A cycle starts with its time off, so the second group begins half a cycle later, and ends on half a cycle.
  - {at: 12:00, load_control: {id: second, group: 2, start: 16:15, duration: 2h30m, duty_cycle: 50%}}
  - {at: 12:00, load_control: {id: last, group: 2, start: 18:45, duration: 15m, duty_cycle: 0}}
