"""The answer of `/api/summary`, as `/openapi.json` describes it."""

from datetime import datetime
from typing import Literal

from pydantic import Field

from testbed.web.api_schemas import Answer, Status


class Effect(Answer):
    """What one event did, or all together. The manual's page on output says what each field holds."""

    shed_kw: float
    shed_kwh: float
    rebound_kw: float
    rebound_kwh: float
    precool_kwh: float
    unserved_kwh: float
    homes_taking_part: int
    overrode: int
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
    incentive_usd: float
    event_hours: float
    least_shed_kw: float | None


class Event(Effect):
    """A load-control event or a disconnection."""

    id: str | int
    kind: Literal["load_control", "disconnect"]
    event_id: int | None = Field(description="The EventID that was sent")
    start: datetime
    end: datetime
    homes: int = Field(description="The number addressed")
    received: int
    started: int
    took_part: int
    opted_out: int
    cancelled: int
    rejected: int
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
    """A baseline method's error over the events that it estimated."""

    method: str
    events: int
    true_kw: float | None
    bias_kw: float | None
    spread_kw: float | None


class SystemPeak(Answer):
    """The homes' load in a month's system peak."""

    time: datetime
    system_mw: float
    whole_month: bool
    load_kw: float | None
    no_event_kw: float | None


class TriggerDecision(Answer):
    """Whether a step with `when` is played at one of its times."""

    step: str
    at: datetime
    start: datetime
    end: datetime
    played: bool
    reason: str


class AnsweredRequest(Answer):
    """A request in the journal."""

    at: datetime
    operation: str | None
    request_id: str | None
    status: Status


class Summary(Statement):
    """A run's summary.json, up to now and without the markets."""

    version: int
    start: datetime
    end: datetime
    seed: int
    peak_kw: float
    no_event_peak_kw: float
    totals: Totals
    fleets: list[Statement]
    events: list[Event] = Field(description="The latest that are still measured")
    detail: Literal["totals"]
    baselines: list[BaselineError] = Field([], description="With `baselines`")
    monthly_peaks: list[SystemPeak] = Field([], description="With `system_load`")
    triggers: list[TriggerDecision] = Field([], description="With a step that has `when`")
    requests: list[AnsweredRequest]
    expectations: dict[Literal["passed", "failed"], int] = Field(description="0, as a server plays none")
    warnings: list[str]
