"""The housing stocks that houses are drawn from. `docs/houses.md` says where each figure comes from.

A state folder knows a fleet's devices by the houses that have their loads. So in a stock that has been released, the
draws of which houses have HVAC, an electric water heater and a pool must not change.
"""

from typing import NamedTuple

from devices.house.spec import StockName


class Dwelling(NamedTuple):
    """A type of dwelling, as common and as large as it is in one stock."""

    share: float
    median_ft2: float
    heating: tuple[float, float, float]
    """The shares with gas, a heat pump and resistance heat."""


class Region(NamedTuple):
    """A housing stock."""

    dwellings: tuple[Dwelling, Dwelling, Dwelling, Dwelling]
    """Detached, attached, apartments and mobile homes."""
    electric_water_heater: float
    air_conditioned: float
    pool_if_detached: float
    base_load: float
    """The mean share of the base load that the rule of PNNL's study gives for the floor area."""


REGIONS: dict[StockName, Region] = {
    "texas": Region(
        dwellings=(
            Dwelling(0.68, 2150, (0.53, 0.22, 0.25)),
            Dwelling(0.06, 1400, (0.35, 0.20, 0.45)),
            Dwelling(0.21, 870, (0.13, 0.14, 0.73)),
            Dwelling(0.04, 1250, (0.15, 0.15, 0.70)),
        ),
        electric_water_heater=0.58,
        air_conditioned=0.95,
        pool_if_detached=0.115,
        base_load=0.58,
    ),
    "houston": Region(
        dwellings=(
            Dwelling(0.68, 2300, (0.84, 0.06, 0.10)),
            Dwelling(0.06, 1500, (0.60, 0.10, 0.30)),
            Dwelling(0.23, 900, (0.55, 0.05, 0.40)),
            Dwelling(0.03, 1250, (0.15, 0.15, 0.70)),
        ),
        electric_water_heater=0.3,
        air_conditioned=1.0,
        pool_if_detached=0.15,
        base_load=0.78,
    ),
}
