"""The homes with SMT's identifiers, as the control API, the console and `testbed.Simulation` show them."""

from typing import Any

from testbed.engine.simulation import Simulation
from testbed.errors import suggestion
from testbed.scenario.model import Fleet
from testbed.scenario.population import Population
from testbed.services.smt.service import SmtService


def no_such_home(population: Population, name: str) -> str:
    names = [
        cohort.name_of(cohort.first)
        + (f" to {cohort.name_of(cohort.first + cohort.size - 1)}" * (cohort.size > 1))
        for cohort in population.cohorts
    ]
    return f"There is no home with the name or ESIID '{name[:100]}'; {suggestion(name, names)}"


def home_state(simulation: Simulation, index: int) -> dict[str, Any]:
    registry, cohort = simulation.service(SmtService).registry, simulation.plan.population.cohort_of(index)
    home = simulation.home(index)
    seen = simulation.observe(home)
    return {
        "name": cohort.name_of(index),
        "fleet": cohort.part.name if isinstance(cohort.part, Fleet) else None,
        "esiid": registry.esiids[index],
        "meter": registry.meters[index],
        "tdsp": registry.tdsp_of(index),
        "demand_kw": seen.load_kw if home.powered else 0.0,
        "delivered_kwh": round(simulation.delivered_kwh(home), 4),
        "indoor_c": round(seen.indoor_c, 2),
        "devices": [simulation.device_state(home, spec) for spec in home.installed],
    }
