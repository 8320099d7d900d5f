"""Small random scenarios in which much happens at once, and often in the same second."""

import json
from datetime import datetime, timedelta
from random import Random

START = datetime.fromisoformat("2023-07-18 12:00")
MINUTES = 240
DEFECTS = [
    "ignores-cancel",
    "starts-late",
    "silent-opt-out",
    "no-dst",
    "never-catches-up",
    "stamps-local-time",
]
ROLES = {"dde": "Acme", "lead": "Acme", "meter_reader": "Acme"}

TIE = {
    "id": 7,
    "name": "East",
    "type": "tie",
    "zone": 13,
    "submitter": "Acme",
    "counter_party": "Rival",
    "share": 1,
}


class Draw(Random):
    def some(self, share=0.4, **keys):
        return {key: value for key, value in keys.items() if self.random() < share}

    def one(self, *values):
        return self.choice(values)

    def span(self, *minutes):
        return f"{self.choice(minutes)}m"


def _habits(draw):
    return draw.some(
        price_response={"above": 0.2, "offset": "3F"},
        precool={"offset": "2F", "duration": draw.span(20, 60)},
        cooling_setpoint="74F",
    )


def _home(draw, name):
    devices = [
        {"type": "thermostat", **_habits(draw), **draw.some(defects=[draw.choice(DEFECTS)])},
        {"type": "display", **draw.some(defects=[draw.one("never-expires", "misplaces-decimal")])},
        {"type": "switch", "load": draw.one("water-heater", "pool-pump", "hvac")},
    ]
    return {"name": name, "agreements": ["acme", "rival"], "devices": devices}


def _fleet(draw, name):
    shares = draw.some(0.6, display="70%", hvac="50%", **{"water-heater": "80%", "pool-pump": "100%"})
    return {
        "name": name,
        "homes": draw.randint(3, 24),
        "agreements": draw.one(["acme"], ["acme", "rival"]),
        "devices": {"thermostat": "100%", **shares},
        **_habits(draw),
        **draw.some(opt_out="30%", group=[1, 2], tdsp="ONCOR", house={"solar": "5kW"}),
    }


def _timeline(draw, named, fleets, *, on_air):
    singled = [*named, *(f"{fleet}-{draw.randint(1, 3)}" for fleet in fleets)]
    singling = draw.random() < 0.7
    made = {"load_control": [], "message": [], "price": []}

    def to():
        return draw.some(to=draw.sample([*named, *fleets, *singled[len(named) :]], draw.randint(1, 2)))

    def timed(kind):
        made[kind].append(name := f"{kind[0]}{draw.randint(1, 4)}")
        start = draw.some(0.6, start=f"+{draw.one(5, 20, 60, 600, 1800)}s")
        return {
            "id": name,
            "duration": draw.span(1, 10, 30, 90),
            **start,
            **to(),
            **draw.some(0.1, by="rival"),
        }

    def event():
        asks = draw.some(cooling_offset="4F", duty_cycle=draw.one(0, 50), load_adjust="-30%")
        odd = draw.some(
            0.25, randomize="both", group=1, criticality=8, classes="hvac", cooling_setpoint="80F"
        )
        return {"load_control": timed("load_control") | asks | odd}

    def fault():
        kind = draw.one("power_outage", "backhaul_outage", "frame_loss")
        rate = {"rate": draw.one("90%", "97%", "100%")} if kind == "frame_loss" else {}
        return {"fault": {"kind": kind, "duration": draw.one("20s", "5m", "30m", "70m"), **rate, **to()}}

    def price():
        lasting = draw.some(0.2, duration="until-changed")
        return {"price": timed("price") | {"price": draw.one(0.05, 0.15, 0.4)} | lasting}

    def within():
        return draw.some(0.6, within=draw.one("10s", "40s", "20m", "2h"))

    def log():
        status = draw.one("RQA", "SNT", "PEN", "STR", "COM", "OPT", "CAN", "FLR", "CON")
        narrow = draw.some(0.3, count=draw.randint(0, 6), home=draw.choice([*singled, *fleets]))
        ids = [name for names in made.values() for name in names]
        return {"expect_log": {"id": draw.choice(ids), "status": status, **narrow, **within()}}

    def device():
        return {"home": draw.choice(singled), "device": "thermostat"}

    def past(kind):
        return {"id": draw.choice(made[kind])}

    def message():
        return {"message": timed("message") | {"text": "Soon", **draw.some(0.7, confirm=True)}}

    makers = [
        *[event, price, fault, log] * 3,
        message,
        lambda: {"cancel_load_control": past("load_control") | to()},
        lambda: {"cancel_message": past("message") | to()},
        lambda: {"cancel_all": to()},
        lambda: {"expect_shed": past("load_control") | {"min": draw.one("1kW", "500kW"), **within()}},
    ]
    if singling:
        makers += [
            *[lambda: {"press": device() | {"button": draw.one("opt_out", "opt_in", "confirm")}}] * 3,
            lambda: {draw.one("exchange_meter", "move_out"): {"home": draw.choice(singled)}},
            lambda: {"switch_rep": {"home": draw.choice(singled), "rep": "rival"}},
            lambda: {draw.one("deprovision", "provision"): device()},
            lambda: {"set_group": device() | {"group": 1}},
            lambda: {"expect": device() | {"price": 0.4, **draw.some(within="40s")}},
        ]
    if on_air:
        commands = "report-event-status", "publish-price", "load-control-event"
        oak = {"home": "oak", "device": "thermostat"}
        makers.append(lambda: {"expect_frame": oak | {"command": draw.choice(commands), **within()}})
    makers.append(lambda: {"portal_report": {"by": "acme", "date": "2023-07-17"}})
    if singling:
        makers.append(lambda: {"portal_profile": {"home": draw.choice(singled), "email": "a@example.com"}})
    second, steps = 0, []
    for maker in [event, message, *draw.choices(makers, k=draw.randint(5, 35))]:
        second += draw.one(0, 0, 1, 15, 60, 300, 1500)
        second += draw.one(0, -second % 60)
        if second < MINUTES * 60:
            steps.append({"at": f"+{second}s", **maker()})
    return steps


def _by_the_hour(path, header, value):
    hours = (START + timedelta(hours=hour) for hour in range(-60, 24))
    path.write_text("\n".join([header, *(f"{hour:%Y-%m-%d %H:%M},{value(hour.hour)}" for hour in hours)]))
    return {"file": path.name}


def _add_files_and_markets(draw, folder, scenario):
    homes, fleets = scenario["homes"], scenario["fleets"]
    if homes and draw.random() < 0.5:
        homes[0]["usage"] = _by_the_hour(
            folder / "usage.csv", "time,usage (kWh)", lambda hour: hour % 5 or ""
        )
    if draw.random() < 0.5:
        esiids = draw.sample(range(10**6), fleets[0].pop("homes"))
        rows = [f"{draw.one(1008901000, 1044372)}{n:012},{draw.one('', 1500)}" for n in esiids]
        (folder / "customers.csv").write_text("\n".join(["esiid,floor_area (sqft)", *rows]))
        fleets[0]["file"] = "customers.csv"
    if draw.random() < 0.6:
        names = [part["name"] for part in [*homes, *fleets]]
        assets = [{"id": 1001 + n, "homes": name, "resource": 501, **ROLES} for n, name in enumerate(names)]
        measure = {"id": 1, "name": "Lamps", "lead": "Acme", "asset": 2, "resource": 3, "load_zone": 4004}
        scenario["markets"] = {
            "users": [{"name": "trader", "roles": {"Acme": ["DDE Read Write", "eMTR"]}}],
            "dr": {"assets": assets, "history": "1d", "bad_quality": "5%"},
            "emtr": {
                "zones": [{"id": 13, "name": "Riverside", "edc": "Acme", "homes": names}],
                "accounts": [TIE],
            },
            "eem": {"participants": [{"id": 5, "name": "Acme"}], "measures": [measure]},
        }
        gap = {"kind": "telemetry_gap", "duration": "20m", "to": draw.choice(names)}
        scenario["timeline"].append({"at": "+1h", "fault": gap})


def scenario_file(folder, seed):
    draw = Draw(seed)
    named, fleets = ["oak", "elm"][: draw.one(0, 0, 1, 2)], ["north", "south"][: draw.randint(1, 2)]
    fleets += ["west"] * (len(named) + len(fleets) < 2)
    network = draw.some(
        link="direct", frame_loss=draw.one("20%", "85%"), backhaul_delay=draw.one("0s", "60s")
    )
    scenario = {
        "start": f"{START:%Y-%m-%d %H}:{draw.one('00', '07')}",
        "duration": f"{MINUTES * 60 + draw.one(0, 0, 431)}s",
        "seed": seed,
        "weather": _by_the_hour(folder / "weather.csv", "time,temp_c", lambda hour: 38 - abs(hour - 15) / 2),
        "network": network,
        "requesters": [{"account": "acme"}, {"account": "rival", "type": "rep"}],
        "homes": [_home(draw, name) for name in named],
        "fleets": [_fleet(draw, name) for name in fleets],
        "timeline": _timeline(draw, named, fleets, on_air=named and "link" not in network),
    }
    if draw.random() < 0.3:
        prices = _by_the_hour(folder / "prices.csv", "time,price ($/MWh)", lambda hour: hour % 4 * 150 - 10)
        scenario["prices"] = prices
    _add_files_and_markets(draw, folder, scenario)
    (path := folder / "drawn.yaml").write_text(json.dumps(scenario, indent=1))
    return path
