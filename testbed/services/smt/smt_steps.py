"""The SOAP envelopes that request steps send, exactly as a client would."""

from collections.abc import Iterator
from datetime import tzinfo
from functools import reduce
from operator import or_

import numpy as np

from devices.sep import drlc, price
from testbed.ami.codes import CUSTOMER, CUSTOMER_TYPE, MAX_ADDRESSES, NOW, REQUESTER_TYPES
from testbed.ami.dispatch import Dispatch
from testbed.ami.indices import Indices
from testbed.ami.request_index import RequestEntry, RequestIndex
from testbed.scenario import steps
from testbed.scenario.population import Population
from testbed.services.smt import central, operations
from testbed.services.smt.api import SmtApi
from testbed.services.smt.default_classes import default_classes, requests_of, thermostats_are_free
from testbed.services.smt.operations import SmtOperation
from testbed.services.smt.registry import Account
from testbed.soap import envelope, wrapping
from testbed.soap.writing import Content

Block = dict[str, Content]

_PRICE_DIGITS = 4
_RECENT_EVENTS = 1000


def _scaled(value: float | None, factor: int) -> int | None:
    return None if value is None else round(value * factor)


def _class_string(bits: int) -> str:
    return f"{bits:016b}"


def _event(step: steps.LoadControl, number: int, start: str, classes: int) -> Block:
    return {
        "EventID": number,
        "StartTime": start,
        "DurationTime": step.duration,
        "DeviceClass": _class_string(classes),
        "UtilityEnrollmentGroup": step.group,
        "CriticalityLevel": step.criticality,
        "CoolingTemperatureOffset": _scaled(step.cooling_offset, 10),
        "HeatingTemperatureOffset": _scaled(step.heating_offset, 10),
        "CoolingTemperatureSetPoint": _scaled(step.cooling_setpoint, 100),
        "HeatingTemperatureSetPoint": _scaled(step.heating_setpoint, 100),
        "AverageLoadAdjustPercent": step.load_adjust,
        "DutyCycle": step.duty_cycle,
        "EventControl": step.randomize,
    }


def _message_control(priority: int = 0, confirm: bool = False) -> Block:
    return {"MCTransmission": 0, "MCPriority": priority, "MCConfirmation": int(confirm)}


def _message(step: steps.Message, number: int, start: str) -> Block:
    fields: Block = {
        "MessageID": number,
        "StartTime": start,
        "DurationTime": step.duration,
        "Message": step.text,
    }
    return fields | _message_control(step.priority, step.confirm)


def _price(step: steps.PriceSignal, number: int, start: str, account: Account, now: int) -> Block:
    digits = max(_PRICE_DIGITS, -int(step.price.normalize().as_tuple().exponent))
    while round(step.price.scaleb(digits)) > 0xFFFFFFFF:
        digits -= 1
    return {
        "ProviderID": account.duns[:9],
        "RateLabel": step.label,
        "IssuerEventID": number,
        "CurrentTime": central.utc_text(now),
        "UOM": 0,
        "Currency": "USD",
        "PriceTier": step.tier,
        "PriceTrailingDigit": digits,
        "RegisterTier": step.tier if step.tier <= price.TIERS else 0,
        "StartTime": start,
        "Duration": step.duration,
        "Price": round(step.price.scaleb(digits)),
    }


def _cancellation(step: steps.Cancel, original: Dispatch | None) -> Block:
    """Write a cancellation. Without an accepted request to name it is sent all the same, and SMT refuses it."""
    request_id = original.number if original else 0
    own_id = original.message_id if original else step.id if isinstance(step.id, int) else 0
    if isinstance(step, steps.CancelMessage):
        return {"MessageRequestID": request_id, "MessageID": own_id, **_message_control()}
    event = original.command if original else None
    return {
        "LCRequestID": request_id,
        "EventID": own_id,
        "EffectiveTime": NOW,
        "DeviceClass": _class_string(getattr(event, "device_class", drlc.ALL_CLASSES)),
        "UtilityEnrollmentGroup": getattr(event, "utility_enrollment_group", 0),
        "CancelControl": 0,
    }


def request_envelope(operation: SmtOperation, account: Account, fields: Block) -> bytes:
    """Write a request. A system account's has a UsernameToken, and that of a portal visitor has none."""
    header: Block = {
        "RequesterType": CUSTOMER_TYPE if account.kind == CUSTOMER else REQUESTER_TYPES[account.kind][0],
        "RequesterAuthenticationID": account.duns,
        "RequesterID": account.name,
        "RequestPriority": "M",
    }
    content = {operation.request: header | fields}
    token = None if account.user else account.name
    return wrapping.write(envelope.SOAP_11, operation.family.namespace, operation.name, content, token)


def device_envelope(operation: SmtOperation, account: Account, item: Block) -> bytes:
    block: Block = {operation.block.removesuffix("List"): item}
    return request_envelope(operation, account, {operation.block: block})


class EnvelopeWriter:
    """A writer of the envelopes that a request step sends."""

    def __init__(
        self, smt: SmtApi, request_index: RequestIndex, population: Population, zone: tzinfo
    ) -> None:
        self._smt = smt
        self._request_index = request_index
        self._population = population
        self._zone = zone

    def account(self, name: str | None) -> Account:
        accounts = self._smt.registry.accounts
        return accounts[name] if name else next(iter(accounts.values()))

    def envelopes(self, step: steps.SmtStep, now: int) -> Iterator[bytes]:
        """Yield a step's envelopes, one for each 10,000 addresses. Each is made once the one before is answered."""
        account = self.account(step.by)
        if isinstance(step, steps.AtDevice):
            yield self._about_device(step, account)
            return
        assert isinstance(step, steps.Messaging)
        yield from self.envelopes_to(self._homes(step, account), step, account, now)

    def _homes(self, step: steps.Messaging, account: Account) -> Indices | None:
        """Return a step's homes, or None for all of the account's. A fleet's control homes are sent no event."""
        homes = None if step.to is None else self._population.members(step.to)
        # A cancellation without `to` follows its event.
        named_cancel = isinstance(step, steps.CancelLoadControl) and step.to
        if not (isinstance(step, steps.LoadControl) or named_cancel):
            return homes
        if not len(withheld := self._population.withheld(step.to)):
            return homes
        return np.setdiff1d(self._smt.registry.reach(account) if homes is None else homes, withheld, True)

    def envelopes_to(
        self, homes: Indices | None, step: steps.Messaging, account: Account, now: int
    ) -> Iterator[bytes]:
        """Yield a messaging step's envelopes for these homes, whatever its own `to` says."""
        operation = operations.BY_CATEGORY[step.category]
        for homes_part, block in self._blocks(step, account, homes, now):
            fields: Block = {"AddressBlock": self._address_block(account, homes_part), operation.block: block}
            yield request_envelope(operation, account, fields)

    def _about_device(self, step: steps.AtDevice, account: Account) -> bytes:
        (home,) = self._population.members([step.home]).tolist()
        device = next(device for device in self._population.devices_of(home) if device.name == step.device)
        item = self._address(home) | {"DeviceMACAddr": f"{device.mac:016X}"}
        if isinstance(step, steps.Provision):
            operation = operations.PROVISION
            item["DeviceInstallCode"] = step.install_code or device.install_code
        elif isinstance(step, steps.Deprovision):
            operation, item["ReasonCode"] = operations.DEPROVISION, step.reason
        else:
            assert isinstance(step, steps.SetGroup)
            operation, item["UtilityEnrollmentGroup"] = operations.SET_GROUP, step.group
        return device_envelope(operation, account, item)

    def _blocks(
        self, step: steps.Messaging, account: Account, homes: Indices | None, now: int
    ) -> Iterator[tuple[Indices | None, Block]]:
        if isinstance(step, steps.Cancel):
            for original, share in _shares(self._request_index.latest(step.cancels, step.id), homes):
                yield from ((part, _cancellation(step, original)) for part in _pieces(share))
            return
        earlier = self._request_index.events[-_RECENT_EVENTS:]
        for position, part in enumerate(_pieces(homes)):
            if isinstance(step, steps.Timed):
                yield part, self._timed(step, account, step.id if position == 0 else None, now, earlier)
            else:
                yield part, {"CancelControl": 0}

    def _timed(
        self,
        step: steps.Timed,
        account: Account,
        id_: int | str | None,
        now: int,
        earlier: list[RequestEntry],
    ) -> Block:
        if not isinstance(id_, int):
            id_ = self._request_index.free_number(
                lambda n: self._smt.messaging.dispatches.in_use(account.name, step.category, n, now)
            )
        begins, start = now, NOW
        if step.start is not None and any(step.start):
            begins = step.start.resolve(now, self._zone, strict=False)
            start = central.utc_text(begins)
        if isinstance(step, steps.LoadControl):
            return _event(step, id_, start, self._classes(step, begins, earlier))
        if isinstance(step, steps.Message):
            return _message(step, id_, start)
        assert isinstance(step, steps.PriceSignal)
        return _price(step, id_, start, account, now)

    def _classes(self, step: steps.LoadControl, start: int, earlier: list[RequestEntry]) -> int:
        if step.classes is not None:
            return reduce(or_, step.classes, 0)
        cohorts = self._population.cohorts_of(step.to)
        precooling = any(settings.precool for cohort in cohorts for *_, settings in cohort.device_kinds())
        free = precooling and thermostats_are_free(earlier, start, start + 60 * step.duration)
        return default_classes(requests_of(step), cohorts, thermostats_free=free)

    def _address_block(self, account: Account, homes: Indices | None) -> Block:
        if homes is None:
            return {"GroupID": account.duns}
        return {"AddressList": {"Address": [self._address(home) for home in homes.tolist()]}}

    def _address(self, home: int) -> Block:
        registry = self._smt.registry
        return {"ESIID": registry.esiids[home], "MeterSerialNumber": registry.meters[home]}


def _pieces(homes: Indices | None) -> list[Indices | None]:
    return (
        [None]
        if homes is None
        else [homes[at : at + MAX_ADDRESSES] for at in range(0, len(homes) or 1, MAX_ADDRESSES)]
    )


def _shares(
    entry: RequestEntry | None, homes: Indices | None
) -> list[tuple[Dispatch | None, Indices | None]]:
    """Pair each dispatch of a request with its part of `homes`. Each has its own id, so is cancelled by itself."""
    if entry is None:
        return [(None, homes)]
    if homes is None or len(entry.dispatches) == 1:
        return [(dispatch, homes) for dispatch in entry.dispatches]
    owners = {
        home: position
        for position, dispatch in enumerate(entry.dispatches)
        for home in dispatch.homes.tolist()
    }
    owner_of = [owners.get(home, 0) for home in homes.tolist()]
    return [
        (dispatch, homes[[owner == position for owner in owner_of]])
        for position, dispatch in enumerate(entry.dispatches)
    ]
