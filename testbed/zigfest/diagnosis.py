"""The likely cause of a failed case. What goes wrong low in the stack explains what goes wrong above it."""

from collections.abc import Iterator, Sequence

from zigpy.zcl.foundation import Status

from devices.air.events import NoticeKind
from devices.catalog import CATALOG
from devices.sep import clock, drlc, messaging, metering, price, zcl
from devices.sep.command import Command
from testbed.errors import listing
from testbed.scenario import frames, steps
from testbed.scenario.population import Installed
from testbed.scenario.timeline import ScheduledStep
from testbed.world.home import Home
from testbed.zigfest.rules import catalog
from testbed.zigfest.rules.catalog import RuleFinding
from testbed.zigfest.rules.conversation import Conversation
from testbed.zigfest.rules.exchanges import status_name

_CLUSTER_NAMES = {number: name for name, number in frames.CLUSTERS.items()}
_PUSHED_ON = {
    steps.LoadControl: drlc.CLUSTER,
    steps.PriceSignal: price.CLUSTER,
    steps.Message: messaging.CLUSTER,
}
_LONGEST_WHOLE_TEXT = 58
"""The bytes of a message's text that fit in one secured frame."""
_NOT_UNDERSTOOD = (Status.MALFORMED_COMMAND, Status.UNSUP_CLUSTER_COMMAND, Status.UNSUPPORTED_CLUSTER)
_FETCHES = {
    drlc.CLUSTER: ("its events", drlc.GetScheduledEvents),
    price.CLUSTER: ("the price", price.GetCurrentPrice | price.GetScheduledPrices),
    messaging.CLUSTER: ("the last message", messaging.GetLastMessage),
}


class Diagnosis:
    """The evidence of one failed case, searched for the cause that lies deepest."""

    def __init__(
        self, played: Sequence[ScheduledStep], home: Home, dut: Installed, conversation: Conversation
    ) -> None:
        self._played = played
        self._home = home
        self._dut = dut
        self._conversation = conversation
        self._notes = [note for note in home.join_log if note.mac == dut.mac]
        sent = {_PUSHED_ON.get(type(scheduled.step.action)) for scheduled in played}
        self._pushed = sorted(CATALOG[dut.type].clusters & sent)
        """The device's clusters on which the case has SMT send something."""
        cuts = [one for one in played if one.step.fault and one.step.fault.kind == "power_outage"]
        self._last_cut = cuts[-1].time if cuts else None

    def likely_cause(self, breaches: Sequence[RuleFinding]) -> str:
        """Name the cause as a clause, or give "" if the failed checks say all that is known."""
        causes = [*self._network(), *self._refusals(breaches), *self._silences()]
        if breaches:
            rule = breaches[0].rule
            causes += [breach.cause for breach in breaches if breach.cause and breach.rule is rule]
            causes.append(f"the device breaks the rule {rule.name}: {rule.text[0].lower()}{rule.text[1:]}")
        elif any(frame.from_esi for frame in self._conversation.frames):
            causes.append(
                "the device got all that the ESI sent, so the fault is in its logic and not in its link"
            )
        return causes[0] if causes else ""

    def _noted(self, kind: NoticeKind, since: int = 0) -> bool:
        return any(note.kind == kind.name.lower() and note.time >= since for note in self._notes)

    def _network(self) -> Iterator[str]:
        home, mac = self._home, self._dut.mac
        if admission := home.admitted.get(mac):
            yield (
                f"the device's joining {admission.failure}"
                if admission.failure
                else "the device never joined"
            )
        if self._noted(NoticeKind.UNSECURED):
            yield "the device sends without APS security, so the ESI drops its frames"
        if (
            self._last_cut is not None
            and home.powered
            and not self._noted(NoticeKind.REJOINED, self._last_cut)
        ):
            yield "the device did not rejoin after the power cut"
        if any(one.step.deprovision for one in self._played) and not self._noted(NoticeKind.LEFT):
            yield "the device did not act on the request to leave"
        if mac in home.esi.bound and (
            unbound := [one for one in self._pushed if one not in home.esi.bound[mac]]
        ):
            names = listing(_CLUSTER_NAMES[cluster] for cluster in unbound)
            yield f"the device never bound the cluster {names}, so the ESI sent it nothing there"
        missed = home.retry_queue.missed.get(mac, []) if home.retry_queue else []
        texts = [message.text.encode() for one in self._played if (message := one.step.message)]
        fragmented = any(len(text) > _LONGEST_WHOLE_TEXT for text in texts)
        if fragmented and not any(self._conversation.sent(messaging.DisplayMessage, from_esi=True)):
            yield "the message came in fragments, which the device did not acknowledge"
        if missed:
            yield "the device did not acknowledge a frame of the ESI's"

    def _refusals(self, breaches: Sequence[RuleFinding]) -> Iterator[str]:
        if any(breach.rule is catalog.WELL_FORMED for breach in breaches):
            yield "the device sent a frame that lacks some of its fields, which the ESI refused"
        conversation = self._conversation
        for command in conversation.sent(Command, from_esi=True):
            reply = conversation.reply_to(command, zcl.DefaultResponse)
            if (
                reply
                and reply.body.command_id == command.got.command_id
                and reply.body.status in _NOT_UNDERSTOOD
            ):
                yield f"the device refused {frames.name_of(type(command.body))} with {status_name(reply.body.status)}"

    def _silences(self) -> Iterator[str]:
        conversation = self._conversation
        own = [one for one in conversation.parsed if not one.heard.from_esi]
        clusters = {one.got.cluster for one in own}
        if self._last_cut is not None:
            for cluster in self._pushed:
                what, request = _FETCHES[cluster]
                if not any(isinstance(one.body, request) and one.time >= self._last_cut for one in own):
                    yield f"the device did not ask for {what} after the power cut"
        asked_for = {step.cluster for one in self._played if (step := one.step.expect_frame)}
        for cluster, what in ((clock.CLUSTER, "the ESI's clock"), (metering.CLUSTER, "the meter")):
            if _CLUSTER_NAMES[cluster] in asked_for and cluster not in clusters:
                yield f"the device never read {what}"
        if drlc.CLUSTER in self._pushed and not any(
            isinstance(one.body, drlc.ReportEventStatus) for one in own
        ):
            yield "the device sent no Report Event Status at all"
