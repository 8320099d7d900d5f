"""The two sides of one key establishment. ZCL frames and the time (in microseconds) go in; frames come out.

After any call `link_key` or `failure` says how it ended, and `wake_at` says when to call `wake`.
"""

from collections.abc import Callable
from enum import Enum, StrEnum, auto
from typing import Any, ClassVar, NamedTuple

from devices.keys import curve
from devices.keys.agreement import Agreement, agree
from devices.keys.certificates import Certificate, Credentials
from devices.sep import key_establishment as cluster
from devices.sep import zcl
from devices.sep.command import NEVER, Command
from devices.sep.key_establishment import TerminateStatus
from devices.sep.zcl import Frame

SECOND = 1_000_000
TRANSIT = 15 * SECOND
"""The time that a question and its answer may take, retries included, beyond what the peer asked for."""


class Reason(StrEnum):
    """The reason that a key establishment failed."""

    UNKNOWN_ISSUER = "unknown issuer"
    WRONG_SUBJECT = "wrong subject"
    BAD_CONFIRMATION = "failed confirmation"
    BAD_MESSAGE = "bad message"
    NO_RESOURCES = "no resources"
    UNSUPPORTED_SUITE = "unsupported suite"
    TIMEOUT = "nobody answered"


_REASONS: dict[int, Reason] = {
    TerminateStatus.UNKNOWN_ISSUER: Reason.UNKNOWN_ISSUER,
    TerminateStatus.BAD_KEY_CONFIRM: Reason.BAD_CONFIRMATION,
    TerminateStatus.BAD_MESSAGE: Reason.BAD_MESSAGE,
    TerminateStatus.NO_RESOURCES: Reason.NO_RESOURCES,
    TerminateStatus.UNSUPPORTED_SUITE: Reason.UNSUPPORTED_SUITE,
}
_STATUSES = {reason: status for status, reason in _REASONS.items()} | {
    Reason.WRONG_SUBJECT: TerminateStatus.BAD_MESSAGE,
    Reason.TIMEOUT: TerminateStatus.NO_RESOURCES,
}


class ExchangeFailure(NamedTuple):
    """The end of a key establishment that failed."""

    reason: Reason
    detail: str
    wait: int = 0
    """How long the peer asked to be left alone, in microseconds."""


class ExchangeState(Enum):
    """The step that one side of a key establishment has reached."""

    CERTIFICATE = auto()
    EPHEMERAL_DATA = auto()
    CONFIRMATION = auto()
    ESTABLISHED = auto()
    FAILED = auto()


_AWAITED = {
    ExchangeState.CERTIFICATE: "a certificate",
    ExchangeState.EPHEMERAL_DATA: "ephemeral data",
    ExchangeState.CONFIRMATION: "a key confirmation",
}


class _RefusedError(Exception):
    def __init__(self, reason: Reason, detail: str) -> None:
        super().__init__(detail)
        self.failure = ExchangeFailure(reason, detail)


_Moves = dict[tuple[ExchangeState, type], tuple[Callable[[Any, Any], Command | None], ExchangeState]]


class _Party:
    _moves: ClassVar[_Moves]
    """The function that checks a command and makes the next, and the next state, for each state and command."""
    _terminate: ClassVar[type[Command]]
    _peer_certificate: Certificate
    _agreement: Agreement

    def __init__(self, credentials: Credentials, peer: int, ephemeral: int) -> None:
        """Prepare one side. `peer` is the other's IEEE address, and `ephemeral` a private key for this exchange."""
        self.state = ExchangeState.CERTIFICATE
        self.failure: ExchangeFailure | None = None
        self.wake_at = NEVER
        self._credentials = credentials
        self._peer = peer
        self._ephemeral = ephemeral
        self._sequence = 0
        self._peer_needs: dict[ExchangeState, int] = {}
        self._revocable_until = 0

    @property
    def link_key(self) -> bytes | None:
        return self._agreement.link_key if self.state is ExchangeState.ESTABLISHED else None

    def receive(self, now: int, frame: Frame) -> list[Frame]:
        if not is_exchange_frame(frame):
            return zcl.serve_attributes(frame, cluster.ATTRIBUTES)
        try:
            got = zcl.decode(frame)
        except zcl.FrameError as error:
            return self._refuse(ExchangeFailure(Reason.BAD_MESSAGE, str(error)))
        if isinstance(got.body, cluster.TerminateFromClient):
            self._on_terminate(now, got.body)
            return []
        if self.state not in _AWAITED:
            return []
        self._sequence = self._sequence_after(got.sequence)
        move = self._moves.get((self.state, type(got.body)))
        if move is None:
            detail = f"{type(got.body).__name__} came in place of {_AWAITED[self.state]}"
            return self._refuse(ExchangeFailure(Reason.BAD_MESSAGE, detail))
        try:
            command = move[0](self, got.body)
        except _RefusedError as error:
            return self._refuse(error.failure)
        except curve.PointError as error:
            return self._refuse(ExchangeFailure(Reason.BAD_MESSAGE, str(error)))
        return self._enter(now, move[1], command)

    def wake(self, now: int) -> list[Frame]:
        if now < self.wake_at:
            return []
        return self._refuse(ExchangeFailure(Reason.TIMEOUT, f"{_AWAITED[self.state]} did not come"))

    def _sequence_after(self, received: int) -> int:
        return received

    def _enter(self, now: int, state: ExchangeState, command: Command | None) -> list[Frame]:
        self.state = state
        self._revocable_until = now + TRANSIT + self._peer_needs.get(state, 0) * SECOND
        self.wake_at = self._revocable_until if state in _AWAITED else NEVER
        return [zcl.encode(command, self._sequence, default_response=True)] if command else []

    def _end(self, failure: ExchangeFailure) -> None:
        self.state, self.failure, self.wake_at = ExchangeState.FAILED, failure, NEVER

    def _refuse(self, failure: ExchangeFailure) -> list[Frame]:
        if self.state not in _AWAITED:
            return []
        self._end(failure)
        return [zcl.encode(self._terminate.of(status=_STATUSES[failure.reason]), self._sequence)]

    def _on_terminate(self, now: int, command: cluster.TerminateFromClient) -> None:
        # The last confirmation may yet be refused, so a fresh key can be taken back. An old one cannot.
        if self.state in _AWAITED or (
            self.state is ExchangeState.ESTABLISHED and now <= self._revocable_until
        ):
            detail = f"the other side sent Terminate with status {command.status}"
            reason = _REASONS.get(command.status, Reason.BAD_MESSAGE)
            self._end(ExchangeFailure(reason, detail, command.wait_time * SECOND))

    def _take_certificate(self, command: cluster.InitiateRequest) -> None:
        if command.suite != cluster.SUITE:
            raise _RefusedError(Reason.UNSUPPORTED_SUITE, f"suite 0x{command.suite:04X} was asked for")
        certificate = Certificate.parse(command.certificate)
        if certificate.issuer != self._credentials.certificate.issuer:
            detail = f"the certificate was issued by {certificate.issuer.hex().upper()}"
            raise _RefusedError(Reason.UNKNOWN_ISSUER, detail)
        if certificate.subject != self._peer:
            detail = f"{self._peer:016X} sent the certificate of {certificate.subject:016X}"
            raise _RefusedError(Reason.WRONG_SUBJECT, detail)
        curve.expand(certificate.reconstruction)
        self._peer_certificate = certificate
        self._peer_needs = {
            ExchangeState.EPHEMERAL_DATA: command.ephemeral_data_generate_time,
            ExchangeState.CONFIRMATION: command.confirm_key_generate_time,
            ExchangeState.ESTABLISHED: command.confirm_key_generate_time,
        }

    def _take_point(self, point: bytes, *, initiator: bool) -> None:
        self._agreement = agree(
            self._credentials, self._ephemeral, self._peer_certificate, point, initiator=initiator
        )

    def _take_confirmation(self, command: cluster.ConfirmKeyRequest) -> None:
        if command.confirmation != self._agreement.peer_confirmation:
            raise _RefusedError(Reason.BAD_CONFIRMATION, "the key confirmation is not that of the agreed key")


def is_exchange_frame(frame: Frame) -> bool:
    """Return whether a frame of the cluster is a step of key establishment, well formed or not."""
    number, data = frame
    if len(data) < 3 or data[0] & (zcl.CLUSTER_SPECIFIC | zcl.MANUFACTURER_SPECIFIC) != zcl.CLUSTER_SPECIFIC:
        return False
    return (number, bool(data[0] & zcl.FROM_SERVER), data[2]) in zcl.COMMANDS


class Initiator(_Party):
    """The device's side of one key establishment."""

    _terminate = cluster.TerminateFromClient

    def __init__(
        self, credentials: Credentials, peer: int, ephemeral: int, *, wrong_confirmation: bool = False
    ) -> None:
        super().__init__(credentials, peer, ephemeral)
        self._wrong_confirmation = wrong_confirmation

    def start(self, now: int) -> list[Frame]:
        request = cluster.InitiateRequest.of(certificate=bytes(self._credentials.certificate))
        return self._enter(now, ExchangeState.CERTIFICATE, request)

    def _sequence_after(self, received: int) -> int:
        return (self._sequence + 1) & 0xFF

    def _on_certificate(self, command: cluster.InitiateResponse) -> Command:
        self._take_certificate(command)
        return cluster.EphemeralDataRequest.of(point=curve.public_key(self._ephemeral))

    def _on_point(self, command: cluster.EphemeralDataResponse) -> Command:
        self._take_point(command.point, initiator=True)
        right = self._agreement.own_confirmation
        return cluster.ConfirmKeyRequest.of(confirmation=right[::-1] if self._wrong_confirmation else right)

    _moves: ClassVar[_Moves] = {
        (ExchangeState.CERTIFICATE, cluster.InitiateResponse): (
            _on_certificate,
            ExchangeState.EPHEMERAL_DATA,
        ),
        (ExchangeState.EPHEMERAL_DATA, cluster.EphemeralDataResponse): (
            _on_point,
            ExchangeState.CONFIRMATION,
        ),
        (ExchangeState.CONFIRMATION, cluster.ConfirmKeyResponse): (
            _Party._take_confirmation,
            ExchangeState.ESTABLISHED,
        ),
    }


class Responder(_Party):
    """The ESI's side of one key establishment. A device that starts again needs a new one."""

    _terminate = cluster.TerminateFromServer

    def _on_certificate(self, command: cluster.InitiateRequest) -> Command:
        self._take_certificate(command)
        return cluster.InitiateResponse.of(certificate=bytes(self._credentials.certificate))

    def _on_point(self, command: cluster.EphemeralDataRequest) -> Command:
        self._take_point(command.point, initiator=False)
        return cluster.EphemeralDataResponse.of(point=curve.public_key(self._ephemeral))

    def _on_confirmation(self, command: cluster.ConfirmKeyRequest) -> Command:
        self._take_confirmation(command)
        return cluster.ConfirmKeyResponse.of(confirmation=self._agreement.own_confirmation)

    _moves: ClassVar[_Moves] = {
        (ExchangeState.CERTIFICATE, cluster.InitiateRequest): (_on_certificate, ExchangeState.EPHEMERAL_DATA),
        (ExchangeState.EPHEMERAL_DATA, cluster.EphemeralDataRequest): (_on_point, ExchangeState.CONFIRMATION),
        (ExchangeState.CONFIRMATION, cluster.ConfirmKeyRequest): (
            _on_confirmation,
            ExchangeState.ESTABLISHED,
        ),
    }
