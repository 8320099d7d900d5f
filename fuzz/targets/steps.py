"""The control API, and every kind of step. What is accepted is lived through, and its recording must load."""

import json
from collections.abc import Iterator
from functools import partial

import yaml

from fuzz import serving
from tests.services.smt import lab

STEPS = yaml.load(
    """
- load_control: {id: peak, by: acme, to: [oak, elm], start: +1m, duration: 2m, classes: [hvac], group: 0,
    criticality: 1, cooling_offset: 2F, heating_offset: 1C, duty_cycle: 50%, load_adjust: -20%, randomize: both}
- load_control: {id: 9, start: 2023-08-01 12:01, duration: 2m, cooling_setpoint: 26C, heating_setpoint: 60F, ack: ACK}
- message: {id: note, start: "12:01", duration: until-changed, text: Hello, priority: high, confirm: true}
- price: {id: 5, to: oak, start: +0s, duration: 1m, price: 0.145, tier: 2, label: Peak}
- cancel_load_control: {id: first}
- cancel_message: {id: first}
- cancel_all: {to: oak}
- provision: {home: oak, device: spare}
- deprovision: {home: oak, device: display, reason: 3}
- set_group: {home: oak, device: thermostat, group: 4}
- press: {home: oak, device: thermostat, button: opt_out}
- fault: {kind: frame_loss, to: oak, duration: 2m, rate: 30%}
- fault: {kind: power_outage, to: [oak], duration: 2m}
- fault: {kind: backhaul_outage, duration: 2m}
- fault: {kind: smt_error, service: smt, count: 1, code: 2200}
- fault: {kind: backhaul_outage, share: 50%, duration: 2m}
- fault: {kind: http_error, operation: [usageExport], rate: 20%, code: 429, retry_after: 2m}
- fault: {kind: malformed_response, count: 1}
- fault: {kind: slow_response, duration: 1s, delay: 1s}
- exchange_meter: {home: oak, meter: "777"}
- move_out: {home: elm}
- switch_rep: {home: oak, rep: rival}
- expect: {home: oak, device: thermostat, joined: true, group: 0, clock: now, event: first, scheduled: [],
    cooling_setpoint: 26C, message: Hi, within: 40s}
- expect: {home: oak, device: display, demand_kw: meter, delivered_kwh: 1, mac: 02A0B0C000000002, price: 0.1}
- expect_frame: {home: oak, device: pool, command: report-event-status, id: first, status: started, count: 1,
    last: 2s, timely: true, fields: {criticality_applied: 1}}
- expect_log: {id: first, status: RQA, category: LCE, home: oak, count: 1}
- expect_log: {id: first, status: STR, sep_status: "0x02"}
- expect_shed: {id: first, min: 0kW, max: 1MW}
""",
    yaml.BaseLoader,
)
STEPS.append({"soap": {"xml": lab.event(EventID=77)}})
FIRST = [
    {"load_control": {"id": "first", "duration": "1h", "cooling_offset": "2C"}},
    {"message": {"id": "first", "duration": "1h", "text": "Hi"}},
]


def _post(step: object) -> bytes:
    return serving.request("POST /api/steps", json.dumps(step))


served = serving.Served(lab.SCENARIO, *map(_post, FIRST))
mutate = partial(serving.mutate, donors=STEPS)
check = served.ask


def seeds() -> Iterator[bytes]:
    yield from map(_post, STEPS)
    yield serving.request("PUT /api/clock", '{"speed": 60}')
    for path in (
        "homes?fleet=&limit=2&after=oak",
        "homes/oak",
        "requests?limit=1&after=1",
        "homes/oak/usage?from=2023-08-01&to=2023-08-01T13:00Z",
        "message-log?request_id=1&esiid=oak&status=RQA",
    ):
        yield serving.request(f"GET /api/{path}")
