start: '2023-08-10T14:00:00-05:00'
duration: 22200s
weather:
  high: 103F
  low: 80F
requesters:
- account: acme
homes:
- name: oak
  agreements: acme
  devices:
  - type: thermostat
  - type: display
  - type: switch
    load: pool-pump
fleets:
- name: b
  homes: '300'
  agreements: acme
  opt_out: 5%
  devices:
    thermostat: 90%
    water-heater: 80%
    pool-pump: 100%
    hvac: 20%
name: s
timeline:
- at: '2023-08-10T14:00:00-05:00'
  price:
    duration: until-changed
    price: '0.1'
- at: '2023-08-10T14:00:00-05:00'
  price:
    duration: 1h
    price: '0.5'
- at: '2023-08-10T14:00:00-05:00'
  load_control:
    id: a
    duration: 4h
    cooling_offset: 8F
- at: '2023-08-10T17:00:00-05:00'
  load_control:
    duration: 1h
    duty_cycle: 0
    randomize: both
- at: '2023-08-10T17:10:00-05:00'
  load_control:
    duration: 20m
    load_adjust: -30%
