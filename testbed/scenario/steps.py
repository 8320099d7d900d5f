"""The steps: the one vocabulary for everything that can be done to the testbed or asked of it.

The expectations, the faults and the portal's steps are declared beside this module, and can all be imported from it.
"""

from typing import Annotated, ClassVar

from pydantic import Field

from devices.catalog import BUTTONS
from devices.sep import drlc, price
from devices.sep.command import UNTIL_CHANGED
from testbed.ami.codes import MAX_MESSAGE_CHARACTERS, Category
from testbed.scenario.dr import SubmitDr
from testbed.scenario.eem import ReviewMeasure, SubmitMeasure
from testbed.scenario.emtr import CorrectMeter, UploadEmtr
from testbed.scenario.expect_steps import Expect, Expectation, ExpectFrame, ExpectLog, ExpectShed
from testbed.scenario.fault_steps import Fault
from testbed.scenario.frame_step import SendFrame
from testbed.scenario.part import OneOrMore, Part, Problem, exactly_one
from testbed.scenario.portal_steps import (
    InPortal,
    PortalAccess,
    PortalAdd,
    PortalProfile,
    PortalRegister,
    PortalRemove,
    PortalReport,
)
from testbed.scenario.step_bases import Answered, AtDevice, AtHome
from testbed.scenario.step_values import (
    REASONS,
    Days,
    DeviceClass,
    DeviceType,
    Lasting,
    MeterSerial,
    Priority,
    Randomize,
    Reason,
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
    Outdoors,
    Price,
    SetPoint,
    Text,
    choice,
    integer,
    percent,
    power,
)

__all__ = [
    "Answered",
    "AtDevice",
    "AtHome",
    "Expect",
    "ExpectFrame",
    "ExpectLog",
    "ExpectShed",
    "Expectation",
    "Fault",
    "InPortal",
    "PortalAccess",
    "PortalAdd",
    "PortalProfile",
    "PortalRegister",
    "PortalRemove",
    "PortalReport",
    "SendFrame",
]


class SmtStep(Answered):
    by: Name | None = Field(None, description="A requester's account; the first by default")


class Messaging(SmtStep):
    category: ClassVar[Category]

    to: OneOrMore[Name] | None = Field(
        None, description="Homes and fleets; all of the requester's by default"
    )


class Timed(Messaging):
    """A messaging step whose request has an id, a start and a duration."""

    id: Id | None = Field(
        None, description="A number is sent as it is. For a word, or without it, a free number is sent"
    )
    start: When | None = Field(None, description="Now, by default")
    duration: Lasting = Field(description="SMT takes 1m to 24h, or until-changed")

    def past_limits(self) -> list[Problem]:
        if 1 <= self.duration <= drlc.MAX_MINUTES or self.duration == UNTIL_CHANGED:
            return []
        return [("duration", "SMT takes 1m to 24h, or until-changed for a message or a price")]


class LoadControl(Timed):
    """A step that sends a load-control event."""

    category = Category.LCE

    duration: Minutes = Field(description="SMT takes 1m to 24h")
    classes: OneOrMore[DeviceClass] | None = Field(
        None,
        description="The device classes that it is for; by default those in which it asks something of a device",
    )
    group: Group = Field(0, description="The enrollment group that it is for; 0 is all")
    criticality: Annotated[int, integer(0, 255)] = Field(
        1, description="SMT takes 1 to 9. From 7 on, nobody can opt out"
    )
    cooling_offset: Offset | None = Field(None, description="Raises a thermostat's cooling set point")
    heating_offset: Offset | None = Field(None, description="Lowers a thermostat's heating set point")
    cooling_setpoint: SetPoint | None = Field(
        None, description="For a thermostat, if it saves more than the customer's own"
    )
    heating_setpoint: SetPoint | None = Field(
        None, description="For a thermostat, if it saves more than the customer's own"
    )
    duty_cycle: Annotated[int, percent(0)] | None = Field(
        None, description="The share of time that a switch leaves its load on"
    )
    load_adjust: Annotated[int, percent(-100)] | None = Field(
        None, description="A change in average load, such as -20%"
    )
    randomize: Randomize = Field(0, description="Which ends of the event each device delays at random")

    def past_limits(self) -> list[Problem]:
        found: list[Problem] = []
        if not 1 <= self.duration <= drlc.MAX_MINUTES:
            found.append(("duration", "SMT takes an event of 1m to 24h"))
        if not 1 <= self.criticality <= 9:
            found.append(("criticality", "SMT takes 1 to 9"))
        return found


class Message(Timed):
    """A step that sends a text message."""

    category = Category.STM

    text: Text = Field(description="SMT takes up to 80 characters")
    priority: Priority = Field(0, description="As it is shown")
    confirm: Flag = Field(False, description="Whether the customer is asked to confirm it")

    def past_limits(self) -> list[Problem]:
        found = super().past_limits()
        if len(self.text) > MAX_MESSAGE_CHARACTERS:
            found.append(("text", f"has {len(self.text)} characters; SMT takes {MAX_MESSAGE_CHARACTERS}"))
        return found


class PriceSignal(Timed):
    """A step that sends a price."""

    category = Category.PRM

    price: Price = Field(description="It replaces the price in force")
    tier: Annotated[int, integer(0, 15)] = Field(
        0, description="The price tier. Tiers 1 to 6 also have a register in the meter"
    )
    label: Text = Field("", description="The rate's name, of up to 12 plain characters")
    resume: Flag = Field(
        True, description="Whether the standing price, market price or tariff is sent again when it ends"
    )
    market: Flag = Field(
        False,
        description="Whether it yields to other prices, as those of `prices` do. Recordings mark those so",
    )

    def problems(self) -> list[Problem]:
        found = super().problems()
        if self.market and self.duration == UNTIL_CHANGED:
            found.append(("duration", "must have an end, as a market price is that of one interval"))
        return found

    def past_limits(self) -> list[Problem]:
        found = super().past_limits()
        if len(self.label.encode()) > price.MAX_LABEL_BYTES:
            found.append(
                ("label", f"is too long; a rate label holds {price.MAX_LABEL_BYTES} plain characters")
            )
        return found


class Cancel(Messaging):
    cancels: ClassVar[Category]

    id: Id = Field(description="As in the step that sent it")


class CancelLoadControl(Cancel):
    """A step that cancels a load-control event."""

    category, cancels = Category.CLE, Category.LCE

    effective: When | None = Field(None, description="When the event is to stop; now by default")
    randomize: Flag = Field(False, description="Whether each device adds the random delay of the event's end")


class CancelMessage(Cancel):
    category, cancels = Category.CSM, Category.STM


class CancelAll(Messaging):
    """A step that cancels every load-control event."""

    category = Category.CAL

    randomize: Flag = Field(
        False, description="Whether each device adds the random delay of each event's end"
    )


class Soap(Answered):
    """A step that sends an envelope to SMT as it is."""

    file: Text | None = Field(None, description="An envelope, in place of `xml`")
    xml: Text | None = Field(None, description="An envelope, in place of `file`")

    def problems(self) -> list[Problem]:
        return exactly_one(self, ["file", "xml"], "soap")


class Provision(SmtStep, AtDevice):
    install_code: Text | None = Field(None, description="The code to send, if not the device's own")


class Deprovision(SmtStep, AtDevice):
    reason: Reason = Field(REASONS["customer-requested"], description="Why it is removed")


class SetGroup(SmtStep, AtDevice):
    group: Group = Field(description="Its new enrollment group")


class ExchangeMeter(AtHome):
    """A step that gives a home a new meter."""

    meter: MeterSerial | None = Field(
        None,
        description="The new meter's serial number, which no installed meter may have; generated by default",
    )

    def problems(self) -> list[Problem]:
        zeros = self.meter and not self.meter.strip("0")
        return [("meter", "cannot be all zeros, which in a request stands for any meter")] if zeros else []


class MoveOut(AtHome):
    pass


class SwitchRep(AtHome):
    rep: Name = Field(description="The new retailer's account")


class Press(AtDevice):
    button: Annotated[str, choice(*BUTTONS)] = Field(
        description="`confirm` is for a message, and the others for an event"
    )


class Disconnect(Part):
    """A step in which the utility cuts homes off, as in a rolling outage."""

    id: Id | None = Field(None, description="By which the results and `expect_shed` name it")
    to: OneOrMore[Name] | None = Field(None, description="Homes and fleets; all by default")
    duration: Minutes = Field(description="From now, for 1m to 7d")

    def problems(self) -> list[Problem]:
        return [] if 1 <= self.duration <= 7 * 1440 else [("duration", "may be 1m to 7d")]


class Step(Part):
    """One thing to do now."""

    load_control: LoadControl | None = Field(None, description="Sends a load-control event")
    message: Message | None = Field(None, description="Sends a text message")
    price: PriceSignal | None = Field(None, description="Sends a price signal")
    cancel_load_control: CancelLoadControl | None = Field(None, description="Cancels a load-control event")
    cancel_message: CancelMessage | None = Field(None, description="Cancels a text message")
    cancel_all: CancelAll | None = Field(
        None, description="Cancels all load-control events, running and future"
    )
    provision: Provision | None = Field(None, description="Asks SMT to add a device to its home's meter")
    deprovision: Deprovision | None = Field(
        None, description="Asks SMT to remove a device from its home's meter"
    )
    set_group: SetGroup | None = Field(None, description="Asks SMT to change a device's enrollment group")
    portal_add: PortalAdd | None = Field(None, description="Adds a device in SMT's portal")
    portal_remove: PortalRemove | None = Field(None, description="Removes a device in SMT's portal")
    portal_register: PortalRegister | None = Field(
        None, description="Registers a company's user in SMT's portal"
    )
    portal_access: PortalAccess | None = Field(
        None, description="Grants or revokes a portal user's access. Either approves a new user"
    )
    portal_report: PortalReport | None = Field(None, description="Orders a message log in SMT's portal")
    portal_profile: PortalProfile | None = Field(
        None, description="Sets a customer's e-mail address in SMT's portal"
    )
    soap: Soap | None = Field(
        None, description="Sends an envelope to SMT as it is. Its signature and timestamp are not checked"
    )
    press: Press | None = Field(None, description="Presses a button on a device")
    send_frame: SendFrame | None = Field(
        None, description="Has a home's ESI send a device any ZCL frame, which SMT knows nothing of"
    )
    fault: Fault | None = Field(
        None, description="Breaks something for a while, in the field or at a service"
    )
    disconnect: Disconnect | None = Field(
        None, description="Cuts homes off, but not their no-event copies, and is measured as an event"
    )
    exchange_meter: ExchangeMeter | None = Field(None, description="Gives a home a new meter")
    move_out: MoveOut | None = Field(
        None,
        description="Moves a customer out, which ends their devices, agreements, messages, events and prices",
    )
    switch_rep: SwitchRep | None = Field(None, description="Changes a home's retailer")
    submit_dr: SubmitDr | None = Field(
        None, description="Sends availability, maxima or telemetry corrections to the DR MUI"
    )
    upload_emtr: UploadEmtr | None = Field(None, description="Uploads meter values or load values to eMTR")
    correct_meter: CorrectMeter | None = Field(None, description="Corrects a month of an eMTR account")
    submit_measure: SubmitMeasure | None = Field(
        None, description="Creates or changes a measure detail in EEM, as a participant's user"
    )
    review_measure: ReviewMeasure | None = Field(
        None, description="Decides on a pending change in EEM, as the ISO"
    )
    expect: Expect | None = Field(None, description="Checks a device's state")
    expect_log: ExpectLog | None = Field(None, description="Counts rows of SMT's message log")
    expect_shed: ExpectShed | None = Field(None, description="Checks an event's mean shed so far")
    expect_frame: ExpectFrame | None = Field(
        None,
        description="Counts the frames that arrived, either way, between the ESI and a device on the air link",
    )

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
    """When a step is played again: at an interval, or on some dates."""

    every: Duration | None = Field(None, description="The interval. A day is a calendar day")
    dates: OneOrMore[Date] | None = Field(
        None, description="In place of `every`: the days on which it is played, at the time of day of `at`"
    )
    days: OneOrMore[Days] | None = Field(None, description="Only on these days")
    until: When | None = Field(
        None, description="The last time or day, included. Without it, repeats stop short of the run's end"
    )
    except_: OneOrMore[Date] = Field([], alias="except", description="Days to leave out")

    def problems(self) -> list[Problem]:
        return exactly_one(self, ["every", "dates"], "repeat")


class Trigger(Part):
    """The conditions of a step. Each must be met at some time in its event's window."""

    price_above: Price | None = Field(None, description="The market's price, from `prices`")
    outdoor_above: Outdoors | None = Field(None, description="The outdoor temperature")
    outdoor_below: Outdoors | None = Field(None, description="The outdoor temperature")
    system_load_above: Annotated[float, power(0, 10**9)] | None = Field(
        None, description="The system's load, from `system_load`"
    )
    at_most: Annotated[int, integer(0, 10**6)] | None = Field(
        None, description="How many times it is played, the earliest first"
    )

    def problems(self) -> list[Problem]:
        if all(getattr(self, key) is None for key in Trigger.model_fields):
            return [(None, f"when needs any of {', '.join(Trigger.model_fields)}")]
        return []


class TimedStep(Step):
    """A step of the timeline."""

    at: When = Field(description="Steps at one time run in the order written")
    repeat: Repeat | None = Field(None, description="Plays it again and again")
    when: Trigger | None = Field(None, description="Plays it only when the run's input files meet conditions")
    only: OneOrMore[DeviceType] | None = Field(
        None, description="In a case: the types of `dut` that it is for"
    )
