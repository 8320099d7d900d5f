"""Every home of a scenario, numbered: its identifiers, its house and its devices.

All of it follows from the home's own name, so that adding a home changes no other. Identifiers, and which
homes of a fleet have which devices, do not depend on the seed.
"""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from hashlib import blake2b
from itertools import chain, islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from devices import draws
from devices.catalog import CATALOG, SETS_TEMPERATURE
from devices.house import stock
from devices.house.climate import HOUSTON, DesignWeather
from devices.house.spec import HouseSpec
from devices.loads import Load
from devices.sep import install_code
from testbed.ami.codes import TDSP_CODES, TDSPS
from testbed.ami.indices import Indices, Mask
from testbed.scenario.customers import Customers
from testbed.scenario.house_keys import Adoption, House
from testbed.scenario.model import Device, DeviceKeys, Fleet, Home, Scenario, Shares

LOCAL_MAC = 0x02 << 56
"""IEEE addresses that start with 02 belong to no manufacturer."""

_FLEET_SHARES = [(name, share) for name, row in CATALOG.items() for share in row.shares]
_CONTROL_STRIDE = np.e
"""An irrational stride, as a `FleetShare` has: a small fleet is close to its share, and no device goes with it."""


class Installed(NamedTuple):
    """A device as it is installed in a home: its name, type, address and settings."""

    name: str
    type: str
    load: Load | None
    mac: int
    group: int
    settings: DeviceKeys
    joined: bool = True
    given_code: str | None = None
    defects: tuple[str, ...] = ()
    offline: bool = False
    """Whether it has dropped off its network, unknown to SMT."""

    @property
    def link(self) -> str:
        return self.settings.link if isinstance(self.settings, Device) else "simulated"

    @property
    def real(self) -> bool:
        return self.link == "radio"

    @property
    def install_code(self) -> str:
        return self.given_code or install_code.with_crc(
            blake2b(self.mac.to_bytes(8), digest_size=16).digest()
        )


class Cohort(NamedTuple):
    """A named home or a fleet, and the numbers of its homes."""

    part: Home | Fleet
    first: int
    size: int
    listed: Customers | None = None
    """A fleet's customer list, of which it has the first `size` rows."""

    def name_of(self, index: int) -> str:
        return self.part.name if isinstance(self.part, Home) else f"{self.part.name}-{index - self.first + 1}"

    def is_control(self, indices: Indices) -> Mask:
        """Mark those of the cohort's homes that are withheld from its events. The seed does not change them."""
        share = self.part.control if isinstance(self.part, Fleet) else 0.0
        return ((indices - self.first + 1) * _CONTROL_STRIDE) % 1 < share

    def group_of(self, index: int) -> int:
        """Return the enrollment group that a fleet deals to a home's devices. A named home deals none."""
        groups = self.part.group if isinstance(self.part, Fleet) else []
        return groups[(index - self.first) % len(groups)] if groups else 0

    def in_group(self, indices: Indices, group: int) -> Mask:
        """Mark those of the cohort's homes that the scenario enrols in a group. Group 0 has all."""
        part = self.part
        if isinstance(part, Fleet) and group:
            return np.equal(_groups(part, indices - self.first), group)
        enrolled = not group or (isinstance(part, Home) and any(one.group == group for one in part.devices))
        return np.full(len(indices), enrolled)

    def device_kinds(self) -> list[tuple[str, Load | None, DeviceKeys]]:
        """List the type, the load and the settings of each kind of device that the cohort's homes may have."""
        part = self.part
        if isinstance(part, Home):
            return [(device.type, device.load, device) for device in part.devices]
        shares = part.devices or Shares()
        return [(kind, share.load, part) for kind, share in _FLEET_SHARES if shares.of(share)]


class Residents(NamedTuple):
    """Some homes in full, a row each."""

    indices: Indices
    stock: stock.Stock
    devices: list[list[Installed]]


def _house_spec(part: Home | Fleet, house: House) -> HouseSpec:
    devices = part.devices if isinstance(part, Home) else []
    loads = {device.load or CATALOG[device.type].own_load for device in devices}
    thermostats: list[DeviceKeys] = [device for device in devices if device.type in SETS_TEMPERATURE]
    settings = part if isinstance(part, Fleet) else next(iter(thermostats), DeviceKeys())
    electric = house.water_heater == "electric" if house.water_heater else None
    adoption = (part.adoption if isinstance(part, Fleet) else None) or Adoption()
    reserve = next((one.reserve for one in devices if one.reserve is not None), settings.reserve)
    return HouseSpec(
        floor_area_ft2=house.floor_area,
        storeys=house.storeys,
        insulation=house.insulation,
        cooling_btu_h=house.cooling,
        has_cooling=Load.HVAC in loads or None,
        cop=house.cop,
        heating=house.heating,
        electric_water_heater=Load.WATER_HEATER in loads or electric,
        pool=Load.POOL_PUMP in loads or house.pool,
        base_load_kw=house.base_load,
        solar_kw=house.solar,
        cooling_setpoint_c=settings.cooling_setpoint,
        heating_setpoint_c=settings.heating_setpoint,
        stock=part.stock,
        thermal_mass=house.thermal_mass,
        duct_loss=house.duct_loss,
        occupancy=house.occupancy or ("typical" if isinstance(part, Fleet) else "home"),
        charger_kw=house.vehicle,
        battery_kwh=house.battery,
        battery_reserve=reserve,
        vehicle_share=1.0 if Load.VEHICLE in loads else adoption.vehicle,
        battery_share=1.0 if Load.BATTERY in loads else adoption.battery,
        solar_share=adoption.solar,
    )


def _listed_houses(
    fleet: Home | Fleet, listed: Customers, numbers: Indices, keys: draws.Keys, design: DesignWeather
) -> stock.Stock:
    """Draw listed houses, a row's keys before its fleet's. Rows that differ only in numbers are drawn together."""
    usual, kinds = fleet.house or House(), listed.kinds[numbers]
    order = np.argsort(kinds, kind="stable")
    parts = []
    for rows in np.split(order, np.flatnonzero(np.diff(kinds[order])) + 1):
        own = dict(listed.choices[kinds[rows[0]]])
        for name, column in listed.numbers.items():
            values, fallback = column[numbers[rows]], getattr(usual, name)
            own[name] = values if fallback is None else np.where(np.isnan(values), fallback, values)
        parts.append(stock.draw(keys[rows], _house_spec(fleet, usual.model_copy(update=own)), design))
    return stock.concatenate(parts).take(np.argsort(order))


def _listed_tdsps(fleet: Home | Fleet, listed: Customers) -> NDArray[np.int8]:
    """Return each row's TDSP: its own, or else the fleet's if that is written, or else by the ESIID's prefix."""
    found = np.full(len(listed), TDSP_CODES.index(fleet.tdsp), np.int8)
    if "tdsp" not in fleet.model_fields_set:
        for position, tdsp in enumerate(TDSPS.values()):
            found[np.char.startswith(listed.esiids, tdsp.esiid_prefix.encode())] = position
    for position, code in enumerate(TDSPS):
        found[listed.tdsps == code.encode()] = position
    return found


def mac_of(home: Home, device: Device) -> int:
    return (
        device.mac if device.mac is not None else LOCAL_MAC | draws.key("mac", home.name, device.called) >> 8
    )


def _named_devices(home: Home) -> list[Installed]:
    return [
        Installed(
            d.called, d.type, d.load, mac_of(home, d), d.group, d, d.joined, d.install_code, tuple(d.defects)
        )
        for d in home.devices
    ]


def _groups(fleet: Fleet, numbers: Indices) -> Indices:
    """Deal a fleet's enrollment groups to its homes in turn."""
    groups = np.array(fleet.group or [0], np.intp)
    return groups[numbers % len(groups)]


def _fleet_devices(fleet: Fleet, numbers: Indices, houses: stock.Stock) -> list[list[Installed]]:
    found: list[list[Installed]] = [[] for _ in numbers]
    serials = (draws.key("mac", fleet.name) % 2**52 + numbers) % 2**52
    for kind, share in _FLEET_SHARES:
        name, load = share.name, share.load
        owners = (numbers * share.stride) % 1 < (fleet.devices or Shares()).of(share)
        rows = np.flatnonzero(owners & houses.has(load) if load else owners)
        macs, own_groups = LOCAL_MAC | serials[rows] << 4 | share.slot, _groups(fleet, numbers[rows])
        offline = draws.uniforms(houses.keys[rows], "offline", share.slot) < fleet.offline
        for row, mac, group, off in zip(
            *(column.tolist() for column in (rows, macs, own_groups, offline)), strict=True
        ):
            found[row].append(Installed(name, kind, load, mac, group, fleet, offline=off))
    return found


def _serials(cohort: Cohort, purpose: str, prefix: str, digits: int) -> list[str]:
    """Return serial numbers that count up from a drawn one and wrap round. The prefix is digits, not led by a zero."""
    size = 10**digits
    lowest, first = int(prefix) * size, draws.key(purpose, cohort.part.name) % size
    numbers = chain(range(lowest + first, lowest + size), range(lowest, lowest + first))
    return list(map(str, islice(numbers, cohort.size)))


class Population:
    """Every home of a scenario, numbered from 0, with the named homes first."""

    def __init__(self, scenario: Scenario, lists: Mapping[str, Customers] | None = None) -> None:
        """Number the homes. `lists` are the customer lists of the fleets, by their `file`."""
        self._seed = scenario.seed
        self.cohorts: list[Cohort] = []
        self.size = 0
        for part in (*scenario.homes, *scenario.fleets):
            assert isinstance(part, Home | Fleet)
            if isinstance(part, Fleet):
                self.cohorts.append(Cohort(part, self.size, part.homes, (lists or {}).get(part.file or "")))
            else:
                self.cohorts.append(Cohort(part, self.size, 1))
            self.size += self.cohorts[-1].size
        self.named = len(scenario.homes)
        """The number of named homes."""
        self._by_name = {cohort.part.name: cohort for cohort in reversed(self.cohorts)}
        self._firsts = [cohort.first for cohort in self.cohorts]

    @cached_property
    def esiids(self) -> list[str]:
        found: list[str] = []
        for cohort in self.cohorts:
            if cohort.listed:
                found += cohort.listed.esiids[: cohort.size].astype(str).tolist()
                continue
            tdsp = TDSPS[cohort.part.tdsp]
            digits = tdsp.esiid_length - len(tdsp.esiid_prefix)
            given = getattr(cohort.part, "esiid", None)
            found += [given] if given else _serials(cohort, "esiid", tdsp.esiid_prefix, digits)
        return found

    @cached_property
    def meters(self) -> list[str]:
        found: list[str] = []
        for cohort in self.cohorts:
            given = getattr(cohort.part, "meter", None)
            serials = [given] if given else _serials(cohort, "meter", "6", 9)
            if cohort.listed:
                own = cohort.listed.meters.astype(str).tolist()
                serials = [listed or made for listed, made in zip(own, serials, strict=False)]
            found += serials
        return found

    @cached_property
    def tdsps(self) -> NDArray[np.int8]:
        """Each home's TDSP, as a position in `TDSPS`."""
        found = np.empty(self.size, np.int8)
        for part, first, size, listed in self.cohorts:
            own = _listed_tdsps(part, listed)[:size] if listed else TDSP_CODES.index(part.tdsp)
            found[first : first + size] = own
        return found

    def tdsp_of(self, index: int) -> str:
        return TDSP_CODES[int(self.tdsps[index])]

    def cohort_of(self, index: int) -> Cohort:
        return self.cohorts[bisect_right(self._firsts, index) - 1]

    def name_of(self, index: int) -> str:
        return self.cohort_of(index).name_of(index)

    def in_fleet(self, name: str) -> int | None:
        """Return the number of the home with a name such as `houston-7`."""
        fleet, _, number = name.rpartition("-")
        cohort = self._by_name.get(fleet)
        if (
            cohort
            and isinstance(cohort.part, Fleet)
            and number.isascii()
            and number.isdigit()
            and number[0] != "0"
        ):
            return cohort.first + int(number) - 1 if len(number) < 10 and int(number) <= cohort.size else None
        return None

    def home(self, name: str) -> int | None:
        cohort = self._by_name.get(name)
        return cohort.first if cohort and isinstance(cohort.part, Home) else self.in_fleet(name)

    def span(self, name: str) -> range | None:
        """Return the numbers of a fleet's homes, or of one home."""
        if cohort := self._by_name.get(name):
            return range(cohort.first, cohort.first + cohort.size)
        index = self.in_fleet(name)
        return None if index is None else range(index, index + 1)

    def index_of(self, name: str) -> int:
        """Return the index of a home whose name has been checked."""
        index = self.home(name)
        assert index is not None, "names are checked before a step is played"
        return index

    def members(self, names: Iterable[str] | None) -> Indices:
        """Return the homes of these fleets and names, in order and each once. None means all."""
        chosen = np.full(self.size, names is None)
        for span in filter(None, map(self.span, names or ())):
            chosen[span.start : span.stop] = True
        return np.flatnonzero(chosen)

    def withheld(self, names: Iterable[str] | None) -> Indices:
        """Return the control homes of these fleets, other than those named singly. None means all fleets."""
        found = [np.empty(0, np.intp)]
        for cohort in self.cohorts if names is None else filter(None, map(self._by_name.get, names)):
            if isinstance(cohort.part, Fleet) and cohort.part.control:
                homes = np.arange(cohort.first, cohort.first + cohort.size)
                found.append(homes[cohort.is_control(homes)])
        singly = [index for name in names or () if (index := self.in_fleet(name)) is not None]
        return np.setdiff1d(np.concatenate(found), np.array(singly, np.intp))

    def cohorts_of(self, names: Iterable[str] | None) -> list[Cohort]:
        """Return the cohorts that these fleets and homes are in. None means all."""
        if names is None:
            return self.cohorts
        firsts = {bisect_right(self._firsts, span.start) - 1 for span in map(self.span, names) if span}
        return [self.cohorts[place] for place in sorted(firsts)]

    def by_cohort(self, indices: Indices) -> Iterator[tuple[Cohort, Indices]]:
        """Split ascending home numbers by the cohort that they are in."""
        which = np.searchsorted(self._firsts, indices, side="right") - 1
        for part in np.split(indices, np.flatnonzero(np.diff(which)) + 1) if len(indices) else ():
            yield self.cohort_of(int(part[0])), part

    def _keys_in(self, cohort: Cohort, members: Indices) -> draws.Keys:
        numbers = (members - cohort.first).astype(np.uint64)
        return draws.derive_all(numbers + np.uint64(draws.key(self._seed, cohort.part.name)), "home")

    def keys(self, indices: Indices) -> draws.Keys:
        """Return the identities from which these homes draw. Their numbers ascend."""
        return np.concatenate(
            [self._keys_in(*part) for part in self.by_cohort(indices)] or [np.empty(0, np.uint64)]
        )

    def residents(self, indices: Indices, design: DesignWeather = HOUSTON) -> Residents:
        """Draw the houses and list the devices of these homes, whose numbers ascend. `design` sizes the equipment."""
        houses, devices = [], []
        for cohort, members in self.by_cohort(indices):
            part, numbers = cohort.part, members - cohort.first
            keys = self._keys_in(cohort, members)
            if cohort.listed:
                houses.append(_listed_houses(part, cohort.listed, numbers, keys, design))
            else:
                houses.append(stock.draw(keys, _house_spec(part, part.house or House()), design))
            devices += (
                _fleet_devices(part, numbers, houses[-1])
                if isinstance(part, Fleet)
                else [_named_devices(part)]
            )
        return Residents(indices, stock.concatenate(houses), devices)

    def devices_of(self, index: int) -> list[Installed]:
        part = self.cohort_of(index).part
        return (
            _named_devices(part) if isinstance(part, Home) else self.residents(np.array([index])).devices[0]
        )
