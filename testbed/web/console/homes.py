"""Homes as the console shows them: a searchable list, and one home with its devices."""

from itertools import islice
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from devices.catalog import BUTTONS, CATALOG
from devices.display import Display
from devices.loads import Load
from testbed.server.session import Session
from testbed.services.smt.home_states import home_state
from testbed.services.smt.service import SmtService
from testbed.world import views
from testbed.world.home import Home

PAGE = 48
ACTIVITIES = {
    "dark": "No power",
    "cut-off": "No backhaul",
    "event": "In an event",
    "opted-out": "Opted out",
    "scheduled": "Event ahead",
    "normal": "Normal",
}
"""What a home may be doing, in words. A home shows the first of these that any of its devices does.

A home with no backhaul goes on with what it was doing, and so has that state beside its own."""


class ListedHome(NamedTuple):
    """A home in the list."""

    name: str
    activity: str
    cut_off: bool
    kw: float
    indoor_c: float
    devices: list[str]


def _activity(home: Home) -> str:
    activities = {views.standing(device)[0] for device in home.devices.values()} if home.powered else {"dark"}
    return next((activity for activity in ACTIVITIES if activity in activities), "normal")


def search(session: Session, words: str, activity: str, page: int) -> tuple[list[ListedHome], bool]:
    """Return a page of the homes whose name, ESIID or meter has the words in it, and whether there are more."""
    simulation, population = session.simulation, session.plan.population
    cut_off = np.zeros(population.size, np.bool_)
    for outage in simulation.outages():
        cut_off[outage.homes] |= outage.kind == "backhaul_outage"
    found = (
        index
        for index in simulation.service(SmtService).search(words, range(population.size))
        if not activity
        or (cut_off[index] if activity == "cut-off" else _activity(simulation.homes[index]) == activity)
    )
    homes = [simulation.homes[index] for index in islice(found, (page - 1) * PAGE, page * PAGE + 1)]
    listed_homes = [
        ListedHome(
            population.name_of(home.index),
            _activity(home),
            bool(cut_off[home.index]),
            seen.load_kw if home.powered else 0.0,
            seen.indoor_c,
            [spec.name for spec in home.installed if spec.mac in home.esi.bound],
        )
        for home in homes[:PAGE]
        for seen in [simulation.observe(home)]
    ]
    return listed_homes, len(homes) > PAGE


def featured(session: Session) -> int:
    """Return the first named home that has a device, or else the followed home that has the most."""
    homes, named = session.simulation.homes, session.plan.population.named
    followed: list[int] = session.trace.homes.tolist()
    equipped = (index for index in followed if index < named and homes[index].installed)
    return next(equipped, max(followed, key=lambda index: len(homes[index].installed)))


def home_view(session: Session, index: int) -> dict[str, Any]:
    """Return what the control API says of a home, and what else its devices show."""
    home = session.simulation.home(index)
    seen = session.simulation.observe(home)
    state = home_state(session.simulation, index)
    for spec, shown in zip(home.installed, state["devices"], strict=True):
        device = home.devices[spec.mac]
        shown["activity"], shown["until"] = views.standing(device)
        shown["load"], shown["real"] = spec.load, spec.real
        shown["awaiting"] = isinstance(device, Display) and device.awaits_confirmation(session.now)
        shown["vehicle"] = session.simulation.houses.vehicle(home.row) if spec.load is Load.VEHICLE else None
        shown["programme"] = getattr(device, "programme", None)
        row = shown["row"] = CATALOG[spec.type]
        shown["buttons"] = {name: BUTTONS[name].label for name in row.buttons}
    return state | {
        "requester": next(iter(session.plan.population.cohort_of(index).part.agreements), None),
        "outdoor_c": float(session.plan.weather.at(np.array([session.now])).outdoor_c[0]),
        "powered": home.powered,
        "outages": {
            one.kind: one.end
            for one in sorted(session.simulation.outages(), key=attrgetter("end"))
            if index in one.homes
        },
        "activity": _activity(home),
        "hvac_kw": seen.hvac_kw,
        "no_event_kw": seen.no_event_kw,
        "no_event_c": seen.no_event_indoor_c,
    }
