"""The steps: the one vocabulary for everything that can be done to the testbed or asked of it."""

from typing import Annotated, ClassVar

from pydantic import Field

from devices.sep import drlc, price
from devices.sep.command import UNTIL_CHANGED
from testbed.scenario import frames, portal_steps, units
from testbed.scenario.eem import ReviewMeasure, SubmitMeasure
from testbed.scenario.emtr import CorrectMeter
from testbed.scenario.markets import SERVICES
from testbed.scenario.part import OneOrMore, Part, Problem, exactly_one
from testbed.scenario.step_values import (
    REASONS,
    Count,
    Days,
    DeviceClass,
    DeviceType,
    Kilowatts,
    Lasting,
    Mac,
    MeterSerial,
    Priority,
    Randomize,
    Reading,
    Reason,
    SepStatus,
    WallDelay,
)
from testbed.scenario.times import Date, When
from testbed.scenario.units import (
    Duration,
    Flag,
    Group,
    Id,
    Minutes,
    Name,
    Offset,
    Price,
    Scalar,
    SetPoint,
    Share,
    Text,
    choice,
    integer,
    percent,
    pick,
)
from testbed.smt.codes import FAULTS, MAX_MESSAGE_CHARACTERS, Category, LogStatus

_AT_SERVICE = ("service", "duration", "count")
_FAULT_KEYS = {
    "backhaul_outage": ("to", "duration"),
    "power_outage": ("to", "duration"),
    "frame_loss": ("to", "duration", "rate"),
    "telemetry_gap": ("to", "duration"),
    "smt_error": (*_AT_SERVICE, "code"),
    "http_error": (*_AT_SERVICE, "code"),
    "slow_response": (*_AT_SERVICE, "delay"),
    "lost_response": (*_AT_SERVICE, "delay"),
}


class Answered(Part):
    """A step that SMT answers."""

    ack: Annotated[str, choice("ACK", "FLR", "fault")] = Field(
        "ACK", description="The answer that is expected"
    )

    def problems(self) -> list[Problem]:
        # A step that expects a refusal may break SMT's limits on purpose.
        return self.past_limits() if self.ack == "ACK" else []

    def past_limits(self) -> list[Problem]:
        return []


class Sent(Answered):
    by: Name | None = Field(None, description="A requester's account; the first by default")


class Messaging(Sent):
    category: ClassVar[Category]

    to: OneOrMore[Name] | None = Field(
        None, description="Homes and fleets; all of the requester's by default"
    )


class Timed(Messaging):
    id: Id | None = None
    start: When | None = Field(None, description="Now, by default")
    duration: Lasting

    def past_limits(self) -> list[Problem]:
        if 1 <= self.duration <= drlc.MAX_MINUTES or self.duration == UNTIL_CHANGED:
            return []
        return [("duration", "SMT takes 1m to 24h, or until-changed for a message or a price")]


class LoadControl(Timed):
    category = Category.LCE

    duration: Minutes
    classes: OneOrMore[DeviceClass] | None = Field(None, description="All, by default")
    group: Group = 0
    criticality: Annotated[int, integer(0, 255)] = 1
    cooling_offset: Offset | None = None
    heating_offset: Offset | None = None
    cooling_setpoint: SetPoint | None = None
    heating_setpoint: SetPoint | None = None
    duty_cycle: Annotated[int, percent(0)] | None = Field(
        None, description="The time that a switch leaves its load on"
    )
    load_adjust: Annotated[int, percent(-100)] | None = None
    randomize: Randomize = 0

    def past_limits(self) -> list[Problem]:
        found: list[Problem] = []
        if not 1 <= self.duration <= drlc.MAX_MINUTES:
            found.append(("duration", "SMT takes an event of 1m to 24h"))
        if not 1 <= self.criticality <= 9:
            found.append(("criticality", "SMT takes 1 to 9"))
        return found


class Message(Timed):
    category = Category.STM

    text: Text
    priority: Priority = 0
    confirm: Flag = False

    def past_limits(self) -> list[Problem]:
        found = super().past_limits()
        if len(self.text) > MAX_MESSAGE_CHARACTERS:
            found.append(("text", f"has {len(self.text)} characters; SMT takes {MAX_MESSAGE_CHARACTERS}"))
        return found


class PriceSignal(Timed):
    category = Category.PRM

    price: Price
    tier: Annotated[int, integer(0, 15)] = 0
    label: Text = ""

    def past_limits(self) -> list[Problem]:
        found = super().past_limits()
        if len(self.label.encode()) > price.MAX_LABEL_BYTES:
            found.append(
                ("label", f"is too long; a rate label holds {price.MAX_LABEL_BYTES} plain characters")
            )
        return found


class Cancel(Messaging):
    cancels: ClassVar[Category]

    id: Id


class CancelLoadControl(Cancel):
    category, cancels = Category.CLE, Category.LCE


class CancelMessage(Cancel):
    category, cancels = Category.CSM, Category.STM


class CancelAll(Messaging):
    category = Category.CAL


class Soap(Answered):
    file: Text | None = None
    xml: Text | None = None

    def problems(self) -> list[Problem]:
        return exactly_one(self, ["file", "xml"], "soap")


class AtHome(Part):
    home: Name


class AtDevice(AtHome):
    device: Name


class Provision(Sent, AtDevice):
    install_code: Text | None = Field(None, description="The code to send, if not the device's own")


class Deprovision(Sent, AtDevice):
    reason: Reason = REASONS["customer-requested"]


class SetGroup(Sent, AtDevice):
    group: Group


class InPortal(Answered):
    """What a visitor of SMT's portal does."""


class PortalAdd(portal_steps.Add, InPortal, AtHome):
    pass


class PortalRemove(portal_steps.Remove, InPortal, AtHome):
    pass


class PortalRegister(portal_steps.Register, InPortal):
    pass


class PortalAccess(portal_steps.Access, InPortal):
    pass


class PortalReport(portal_steps.Report, InPortal):
    pass


class PortalProfile(portal_steps.Profile, InPortal, AtHome):
    pass


class ExchangeMeter(AtHome):
    meter: MeterSerial | None = Field(None, description="The new meter's serial number; generated by default")


class MoveOut(AtHome):
    pass


class SwitchRep(AtHome):
    rep: Name = Field(description="The new retailer's account")


class Press(AtDevice):
    button: Annotated[str, choice("opt_out", "opt_in", "confirm")]


class Fault(Part):
    kind: Annotated[str, choice(*_FAULT_KEYS)]
    to: OneOrMore[Name] | None = Field(None, description="Homes and fleets; all by default")
    duration: Duration | None = None
    rate: Share | None = Field(None, description="The share of transmissions that are lost")
    service: Annotated[str, choice("smt", *SERVICES, "eem")] | None = None
    count: Annotated[int, integer(1, 10**9)] | None = Field(None, description="Of requests")
    code: Annotated[int, integer(0, 9999)] | None = None
    delay: WallDelay | None = None

    @property
    def at_service(self) -> bool:
        return "count" in _FAULT_KEYS[self.kind]

    def problems(self) -> list[Problem]:
        strays = {key for key in self.model_fields_set if getattr(self, key) is not None}
        found: list[Problem] = [
            (key, f"does not apply to {self.kind}, which takes {', '.join(_FAULT_KEYS[self.kind])}")
            for key in sorted(strays - {"kind", *_FAULT_KEYS[self.kind]})
        ]
        if self.duration is None and self.count is None:
            found.append((None, f"{self.kind} needs a duration{' or a count' if self.at_service else ''}"))
        if self.kind == "frame_loss" and self.rate is None:
            found.append((None, "frame_loss needs a rate, such as 20%"))
        if self.kind == "smt_error" and self.code not in (None, *FAULTS):
            found.append(("code", f"SMT's codes are {', '.join(map(str, FAULTS))}"))
        if self.kind == "http_error" and self.code not in (None, *range(400, 600)):
            found.append(("code", "an HTTP error is 400 to 599"))
        return found


class Expectation(Part):
    within: Duration | None = Field(None, description="It may come true at any moment in this time")


class Expect(Expectation, AtDevice):
    name: Name | None = None
    type: DeviceType | None = None
    mac: Mac | None = None
    status: Text | None = None
    joined: Flag | None = None
    group: Group | None = None
    clock: When | None = None
    event: Id | None = None
    scheduled: OneOrMore[Id] | None = None
    message: Text | None = None
    price: Price | None = None
    demand_kw: Reading | None = None
    delivered_kwh: Reading | None = None
    cooling_setpoint: SetPoint | None = None
    heating_setpoint: SetPoint | None = None
    relay: (
        Annotated[bool, Scalar(lambda text: pick(text, units.FLAGS), enum=["on", "off", True, False])] | None
    ) = None

    def asked(self) -> list[str]:
        """The keys of the device's state that were written, even as null."""
        return [
            key
            for key in type(self).model_fields
            if key in self.model_fields_set - {"home", "device", "within"}
        ]

    def problems(self) -> list[Problem]:
        return (
            []
            if self.asked()
            else [(None, "expect needs something to check, such as cooling_setpoint or relay")]
        )


class ExpectLog(Expectation):
    id: Id
    status: Annotated[str, choice(*LogStatus)]
    sep_status: SepStatus | None = None
    category: Annotated[str, choice(*Category)] | None = None
    home: Name | None = None
    count: Count | None = Field(None, description="Exact; without it, at least one")


class ExpectShed(Expectation):
    id: Id
    min: Kilowatts | None = None
    max: Kilowatts | None = None

    def problems(self) -> list[Problem]:
        if self.min is None and self.max is None:
            return [(None, "expect_shed needs min, max or both")]
        if self.min is not None and self.max is not None and self.min > self.max:
            return [("min", "is above max")]
        return []


class ExpectFrame(Expectation, AtDevice):
    command: Annotated[str, Scalar(frames.command, enum=frames.COMMANDS)]
    cluster: Annotated[str, choice(*frames.CLUSTERS)] | None = Field(None, description="Of a general command")
    id: Id | None = None
    status: SepStatus | None = None
    fields: Annotated[dict[str, str], units.Compound(frames.typed_fields, type="object")] | None = Field(
        None, description="Values as they are on the wire"
    )
    timely: Flag = Field(False, description="The time that the frame states is right, to a minute")
    count: Count | None = Field(None, description="Exact; without it, at least one")
    last: Duration | None = Field(None, description="How far to look back; to the start by default")

    def problems(self) -> list[Problem]:
        given = [key for key in frames.NEEDS if all(getattr(self, key) is not no for no in (None, False))]
        return frames.problems(self.command, given, self.fields or {})


class Step(Part):
    """One thing to do now."""

    load_control: LoadControl | None = None
    message: Message | None = None
    price: PriceSignal | None = None
    cancel_load_control: CancelLoadControl | None = None
    cancel_message: CancelMessage | None = None
    cancel_all: CancelAll | None = None
    provision: Provision | None = None
    deprovision: Deprovision | None = None
    set_group: SetGroup | None = None
    portal_add: PortalAdd | None = None
    portal_remove: PortalRemove | None = None
    portal_register: PortalRegister | None = None
    portal_access: PortalAccess | None = None
    portal_report: PortalReport | None = None
    portal_profile: PortalProfile | None = None
    soap: Soap | None = None
    press: Press | None = None
    fault: Fault | None = None
    exchange_meter: ExchangeMeter | None = None
    move_out: MoveOut | None = None
    switch_rep: SwitchRep | None = None
    correct_meter: CorrectMeter | None = None
    submit_measure: SubmitMeasure | None = None
    review_measure: ReviewMeasure | None = None
    expect: Expect | None = None
    expect_log: ExpectLog | None = None
    expect_shed: ExpectShed | None = None
    expect_frame: ExpectFrame | None = None

    def model_post_init(self, context: object) -> None:
        if "cancel_all" in self.model_fields_set and self.cancel_all is None:
            self.cancel_all = CancelAll()

    def problems(self) -> list[Problem]:
        return exactly_one(self, list(Step.model_fields), "a step")

    @property
    def kind(self) -> str:
        return next(key for key in Step.model_fields if getattr(self, key) is not None)

    @property
    def action(self) -> Part:
        action: Part = getattr(self, self.kind)
        return action


class Repeat(Part):
    every: Duration = Field(description="A day is a calendar day")
    days: OneOrMore[Days] | None = None
    until: When | None = Field(
        None, description="The last time, or the last day; the end of the run by default"
    )
    except_: OneOrMore[Date] = Field([], alias="except")


class TimedStep(Step):
    """A step of the timeline."""

    at: When
    repeat: Repeat | None = None
    only: OneOrMore[DeviceType] | None = Field(None, description="In a case: the types of dut that it is for")
