# One home in detail: a message, a price, cycling, an opt-out, a lost backhaul and a cancellation
version: 1
name: One home in detail
start: 2023-07-20 09:00
duration: 13h
seed: 5
weather: {high: 100F, low: 78F}

requesters:
  - {account: acme, entity: Acme Energy, duns: "123456789", type: third-party}

homes:
  - name: pecan
    tdsp: CNP
    agreements: [acme]
    house: {floor_area: 2200sqft, insulation: good, cooling: 4ton, heating: gas, solar: 4kW}
    devices:
      - {name: thermostat, type: thermostat, cooling_setpoint: 75F}
      - {name: display, type: display}
      - {name: tank, type: switch, load: water-heater}
      - {name: pool, type: switch, load: pool-pump}

timeline:
  # A message that asks for confirmation, and a price. Each takes up to 30 s to reach the meter.
  - {at: 09:00, price: {duration: until-changed, price: 0.135, tier: 2, label: Summer}}
  - {at: 09:00, message: {id: notice, duration: 3h, text: "Event from 3 to 6 pm today", confirm: true}}
  - {at: 09:00, expect: {home: pecan, device: display, message: "Event from 3 to 6 pm today", within: 30s}}
  - {at: 09:10, press: {home: pecan, device: display, button: confirm}}
  - {at: 09:10, expect_log: {id: notice, status: CON, count: 1}}

  # The pool pump alone is cycled: 15 minutes off, then 15 on.
  - {at: 10:30, load_control: {id: pump, start: 11:00, duration: 1h, classes: pool-pump, duty_cycle: 50%}}
  - {at: 11:10, expect: {home: pecan, device: pool, event: pump, relay: off}}
  - {at: 11:20, expect: {home: pecan, device: pool, event: pump, relay: on}}

  # The main event is sent while the meter is out of reach, and the head-end tries until it gets through.
  - {at: 13:50, fault: {kind: backhaul_outage, duration: 30m}}
  - {at: 14:00, load_control: {id: peak, start: 15:00, duration: 3h, cooling_offset: 4F, duty_cycle: 0}}
  - {at: 14:15, expect: {home: pecan, device: thermostat, scheduled: []}}
  - {at: 14:25, expect: {home: pecan, device: thermostat, scheduled: [peak]}}
  - {at: 15:00, expect: {home: pecan, device: thermostat, event: peak, cooling_setpoint: 79F}}
  - {at: 15:00, expect: {home: pecan, device: tank, relay: off}}

  # Someone wants a shower, and afterwards rejoins the event.
  - {at: 16:00, press: {home: pecan, device: tank, button: opt_out}}
  - {at: 16:00, expect: {home: pecan, device: tank, relay: on}}
  - {at: 16:30, press: {home: pecan, device: tank, button: opt_in}}

  - {at: 17:30, cancel_load_control: {id: peak}}
  - {at: 17:31, expect: {home: pecan, device: thermostat, event: null, cooling_setpoint: 75F}}
  - {at: 17:31, expect_log: {id: peak, status: CAN, count: 3}}
  - {at: 17:31, expect_shed: {id: peak, min: 0.5kW, max: 8kW}}
