# A heat wave: 1,000 homes raise their set points and drop their water heaters and pool pumps
version: 1
name: Heat wave
start: 2023-08-10 00:00
duration: 1d
seed: 1
weather: {high: 103F, low: 80F}       # or a real file: {file: houston.epw}

requesters:
  - {account: acme, entity: Acme Energy, duns: "123456789", type: third-party}

fleets:
  - name: houston
    homes: 1000
    tdsp: CNP
    agreements: [acme]
    devices: {thermostat: 90%, display: 25%, water-heater: 40%, pool-pump: 60%}
    opt_out: 6%

timeline:
  - at: 12:00
    message: {duration: 7h, text: "Peak event from 4 to 7 pm. Thank you for taking part."}
  # Thermostats take the offset, and switches the duty cycle. The randomised end spreads the rebound.
  - at: 14:00
    load_control: {id: peak, start: 16:00, duration: 3h, cooling_offset: 4F, duty_cycle: 0, randomize: end}
  - {at: 20:00, expect_log: {id: peak, status: COM}}
