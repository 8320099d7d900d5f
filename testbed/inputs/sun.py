"""Where the sun is, and how much of its light reaches walls and roofs. Irradiance is in W/m²."""

import re
from importlib.resources import files
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from testbed.inputs.clocks import DAY, standard_offset

Floats = NDArray[np.float64]

SOLAR_CONSTANT = 1361.0
GROUND_REFLECTANCE = 0.2
ROOF_TILT = np.radians(25)
_LOW_SUN = 0.065
"""The sine of an elevation below which the beam cannot be told from horizontal readings."""
_J2000 = 946_728_000


class Site(NamedTuple):
    """A place on the earth, in degrees north and east."""

    latitude: float
    longitude: float

    def __str__(self) -> str:
        north, east = "NS"[self.latitude < 0], "EW"[self.longitude < 0]
        return f"{abs(self.latitude):.2f} {north}, {abs(self.longitude):.2f} {east}"


class Sun(NamedTuple):
    """The unit vector towards the sun."""

    east: Floats
    north: Floats
    up: Floats


def site_of(zone: ZoneInfo) -> Site:
    """Choose a place in a zone: Texas for Central time, or the zone's own city, or a point on its meridian."""
    if zone.key in ("America/Chicago", "US/Central", "CST6CDT"):
        return Site(31.0, -97.0)
    cities = (files("tzdata") / "zoneinfo" / "zone.tab").read_text(encoding="utf-8")
    row = rf"\t([+-])(\d\d)(\d\d)\d*([+-])(\d\d\d)(\d\d)\d*\t{re.escape(str(zone.key))}\s"
    if found := re.search(row, cities):
        angles = found.groups()[:3], found.groups()[3:]
        return Site(*(int(sign + "1") * (int(whole) + int(part) / 60) for sign, whole, part in angles))
    return Site(35.0, standard_offset(zone) * 360 / DAY)


def position(times: NDArray[np.int64], site: Site) -> Sun:
    """Find the sun by the Astronomical Almanac's low-precision formulae (Michalsky 1988), without refraction."""
    days = (times - _J2000) / DAY
    anomaly = np.radians(357.528 + 0.9856003 * days)
    ecliptic = np.radians(280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly))
    obliquity = np.radians(23.439 - 4e-7 * days)
    ascension = np.arctan2(np.cos(obliquity) * np.sin(ecliptic), np.cos(ecliptic))
    declination = np.arcsin(np.sin(obliquity) * np.sin(ecliptic))
    hour_angle = np.radians(280.46061837 + 360.98564736629 * days + site.longitude) - ascension
    latitude = np.radians(site.latitude)
    polar, meridian = np.sin(declination), np.cos(declination) * np.cos(hour_angle)
    return Sun(
        east=-np.cos(declination) * np.sin(hour_angle),
        north=polar * np.cos(latitude) - meridian * np.sin(latitude),
        up=polar * np.sin(latitude) + meridian * np.cos(latitude),
    )


def clear_sky(up: Floats) -> Floats:
    """Compute global horizontal irradiance under a clear sky (Haurwitz 1945)."""
    return np.asarray(1098 * np.maximum(up, 0) * np.exp(-0.057 / np.maximum(up, 1e-3)))


def split(total: Floats, times: NDArray[np.int64], up: Floats) -> tuple[Floats, Floats]:
    """Split global horizontal irradiance into direct normal and diffuse (Erbs, Klein and Duffie 1982)."""
    beyond_air = SOLAR_CONSTANT * (1 + 0.033 * np.cos(2 * np.pi * (times - _J2000) / (365.25 * DAY)))
    clearness = total / (beyond_air * np.maximum(up, _LOW_SUN))
    middle = np.polyval([12.336, -16.638, 4.388, -0.1604, 0.9511], clearness)
    share = np.where(clearness <= 0.22, 1 - 0.09 * clearness, np.where(clearness <= 0.8, middle, 0.165))
    diffuse = np.where(up > _LOW_SUN, total * share, total)
    return beam(total, diffuse, up), diffuse


def beam(total: Floats, diffuse: Floats, up: Floats) -> Floats:
    """Compute direct normal irradiance from the global and the diffuse horizontal."""
    return np.asarray(np.clip((total - diffuse) / np.maximum(up, _LOW_SUN), 0, 1100))


def on_surfaces(direct: Floats, diffuse: Floats, sun: Sun, site: Site) -> tuple[Floats, Floats]:
    """Compute the irradiance on the mean of eight walls, and on a roof that faces the equator."""
    direct, diffuse = direct * (sun.up > 0), diffuse * (sun.up > 0)
    # Of each pair of opposite walls, one is lit.
    square = np.abs(sun.east) + np.abs(sun.north)
    diagonal = (np.abs(sun.east + sun.north) + np.abs(sun.east - sun.north)) / np.sqrt(2)
    ground = GROUND_REFLECTANCE * (direct * sun.up + diffuse)
    wall = direct * (square + diagonal) / 8 + diffuse
    towards_equator = -sun.north if site.latitude >= 0 else sun.north
    facing = np.maximum(sun.up * np.cos(ROOF_TILT) + towards_equator * np.sin(ROOF_TILT), 0)
    sky_view = (1 + np.cos(ROOF_TILT)) / 2
    return wall, direct * facing + diffuse * sky_view + ground * (1 - sky_view)
