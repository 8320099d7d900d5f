# A winter morning: a heating setback through the peak, with a feeder that loses power meanwhile
version: 1
name: Winter morning
start: 2024-01-16 00:00
duration: 16h
seed: 2
weather: {high: 36F, low: 18F}

requesters:
  - {account: acme, entity: Acme Energy, duns: "123456789", type: rep}

fleets:
  - name: dallas
    homes: 800
    tdsp: ONCOR
    agreements: [acme]
    devices: {thermostat: 100%, water-heater: 50%}
    opt_out: 4%
  - name: feeder
    homes: 50
    tdsp: ONCOR
    agreements: [acme]
    house: {heating: heat-pump}
    heating_setpoint: 68F
    devices: {thermostat: 100%}

timeline:
  - at: 04:00
    load_control: {id: morning, start: 06:00, duration: 3h, heating_offset: 3F, duty_cycle: 0, randomize: end}
  # A thermostat forgets its events when the power goes, and asks the meter for them when it is back.
  - {at: 06:30, fault: {kind: power_outage, to: feeder, duration: 30m}}
  - {at: 06:45, expect: {home: feeder-1, device: thermostat, event: null}}
  - {at: 07:01, expect: {home: feeder-1, device: thermostat, event: morning, heating_setpoint: 65F}}
