"""What a generator's meter reads in an hour: what the plant makes, less its own station service."""

from decimal import Decimal

import numpy as np

from testbed.mv.day_types import Calendar
from testbed.scenario.emtr import Account
from testbed.scenario.loader import Plan
from testbed.services.markets import calendar
from testbed.services.markets.calendar import HOUR
from testbed.services.pjm_emtr.amounts import ZERO, rounded

_PEAK_HOURS = range(14, 19)
"""The hours of a business day in which a peaker without a threshold runs."""
_SAMPLES = np.arange(150, HOUR, 300)
_PANELS_PER_INVERTER = 1.25
_SYSTEM_YIELD = 0.86
_LOSS_PER_C = 0.004
_PANEL_C_PER_W_M2 = 0.028


class Plant:
    """A generator behind a meter account, with its outages."""

    def __init__(self, account: Account, plan: Plan, days: Calendar) -> None:
        self.account = account
        self._capacity = account.capacity or ZERO
        self._weather = plan.weather
        self._days = days
        starts = [outage.start.resolve(0, plan.zone) for outage in account.outages]
        self._outages = [
            (start, start + outage.duration.total)
            for start, outage in zip(starts, account.outages, strict=True)
        ]

    def output(self, start: int, needed: Decimal) -> Decimal:
        """Return an hour's net MWh. `needed` is what the zone would still have to bring in without this plant."""
        account, times = self.account, start + _SAMPLES
        running = np.ones(len(times))
        for first, end in self._outages:
            running[(first <= times) & (times < end)] = 0
        if account.plant == "solar":
            weather = self._weather.at(times)
            panel_c = weather.outdoor_c + _PANEL_C_PER_W_M2 * weather.roof_w_m2
            direct = weather.roof_w_m2 / 1000 * _PANELS_PER_INVERTER * (1 - _LOSS_PER_C * (panel_c - 25))
            running *= np.clip(direct * _SYSTEM_YIELD, 0, 1)
        level = self._peak(start, needed) if account.plant == "peaker" else self._capacity
        return rounded(level * Decimal(f"{running.mean():.9f}") - account.own_use)

    def _peak(self, start: int, needed: Decimal) -> Decimal:
        if self.account.above is None:
            local = calendar.local(start)
            on = local.hour in _PEAK_HOURS and self._days.is_business_day(local.date())
            return self._capacity if on else ZERO
        return max(ZERO, min(self._capacity, needed + self.account.own_use - self.account.above))
