"""The homes of a live testbed, as the control API shows them."""

from typing import Any

from devices.house.houses import ACTUAL
from devices.house.units import celsius
from testbed.engine.simulation import Simulation
from testbed.errors import suggestion
from testbed.scenario.model import Fleet


def find_home(simulation: Simulation, name_or_esiid: str) -> int | None:
    index = simulation.plan.population.home(name_or_esiid)
    return simulation.smt.registry.numbers.get(name_or_esiid) if index is None else index


def no_such_home(simulation: Simulation, name: str) -> str:
    names = [
        cohort.name_of(cohort.first)
        + (f" to {cohort.name_of(cohort.first + cohort.size - 1)}" * (cohort.size > 1))
        for cohort in simulation.plan.population.cohorts
    ]
    return f"There is no home with the name or ESIID '{name[:100]}'; {suggestion(name, names)}"


def home_state(simulation: Simulation, index: int) -> dict[str, Any]:
    world, registry, cohort = (
        simulation.world,
        simulation.smt.registry,
        simulation.plan.population.cohort_of(index),
    )
    home = world.home(index)
    return {
        "name": cohort.name_of(index),
        "fleet": cohort.part.name if isinstance(cohort.part, Fleet) else None,
        "esiid": registry.esiids[index],
        "meter": registry.meters[index],
        "tdsp": registry.tdsp_of(index),
        "demand_kw": int(world.houses.net_w[ACTUAL, home.row]) / 1000 if home.powered else 0.0,
        "delivered_kwh": round(world.meters.register_kwh(home.row, simulation.now), 4),
        "indoor_c": round(celsius(float(world.houses.air_f[ACTUAL, home.row])), 2),
        "devices": [simulation.device_state(home, spec) for spec in home.installed],
    }
