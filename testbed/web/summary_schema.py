"""The answer of `/api/summary`, as `/openapi.json` describes it. The manual's page on output defines each field."""

from datetime import datetime
from typing import Literal

from pydantic import Field

from testbed.web.api_schemas import Answer, Status


class Effect(Answer):
    """What one event did, or all together, against the no-event copies."""

    shed_kw: float = Field(description="The shed over the mean time that it ran")
    shed_kwh: float = Field(description="No-event less actual while it ran")
    rebound_kw: float = Field(description="The highest 5-minute mean")
    rebound_kwh: float
    precool_kwh: float
    unserved_kwh: float = Field(description="The use that a disconnection prevented")
    homes_taking_part: int
    overrode: int = Field(description="Devices that left while it ran")
    max_indoor_rise_c: float
    max_indoor_drop_c: float
    coldest_home_c: float | None
    warmest_home_c: float | None
    discomfort_degree_hours: float
    cost_saving_usd: float | None
    bill_saving_usd: float | None


class Totals(Effect):
    """The whole difference from no-event, by cause."""

    price_response_kwh: float
    other_kwh: float
    vehicles_left_short: int = Field(description="Times that a vehicle left without its charge")
    incentive_usd: float
    event_hours: float
    least_shed_kw: float | None = Field(description="The lowest mean shed over 30 minutes under events")


class Event(Effect):
    """A load-control event or a disconnection. Its counts are of devices, unless they say homes."""

    id: str | int
    kind: Literal["load_control", "disconnect"]
    event_id: int | None = Field(description="The EventID that was sent")
    start: datetime
    end: datetime
    homes: int = Field(description="The number addressed")
    received: int
    started: int
    opted_out: int
    cancelled: int
    rejected: int
    took_part: int
    completed: int
    took_effect: bool
    superseded_by: list[str | int]
    shed_by_hour_kw: list[float]
    rebound_by_hour_kw: list[float]
    estimates: dict[str, float | None] = Field(description="The shed by each of the scenario's `baselines`")
    metered_shed_kw: float | None = Field(description="The truth at the meters that those are made from")


class Statement(Answer):
    """The energy and the dollars of some homes."""

    name: str
    homes: int
    energy_kwh: float
    no_event_energy_kwh: float
    cost_usd: float | None
    no_event_cost_usd: float | None
    bill_usd: float | None = Field(description="Null if a home lacked a price at some time")
    no_event_bill_usd: float | None
    incentive_usd: float
    margin_usd: float | None


class BaselineError(Answer):
    """How far one baseline method's estimates were from the truth."""

    method: str
    events: int
    true_kw: float | None
    bias_kw: float | None
    spread_kw: float | None


class MonthlyPeak(Answer):
    """The homes' load at a month's system peak."""

    time: datetime
    system_mw: float
    whole_month: bool
    load_kw: float | None
    no_event_kw: float | None


class TriggerDecision(Answer):
    """Whether a step with `when` was played, and why."""

    step: str
    at: datetime
    start: datetime
    end: datetime
    played: bool
    reason: str


class AnsweredRequest(Answer):
    """A request that the journal still holds."""

    at: datetime
    operation: str | None
    request_id: str | None
    status: Status


class Verdicts(Answer):
    """The counts of the timeline's expectations, which a server does not play."""

    passed: int
    failed: int


class Summary(Statement):
    """A run's summary.json, up to now and without the markets."""

    version: int
    start: datetime
    end: datetime
    seed: int
    detail: Literal["full", "totals"]
    peak_kw: float
    no_event_peak_kw: float
    totals: Totals
    fleets: list[Statement]
    baselines: list[BaselineError] = Field([], description="Only if the scenario has `baselines`")
    monthly_peaks: list[MonthlyPeak] = Field([], description="Only if it has `system_load`")
    triggers: list[TriggerDecision] = Field([], description="Only if a step has `when`")
    requests: list[AnsweredRequest]
    events: list[Event] = Field(description="The latest that are still measured")
    expectations: Verdicts
    warnings: list[str]
