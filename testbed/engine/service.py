"""The shape of an imitated service, and how a scenario's services are found."""

from pkgutil import resolve_name
from typing import Any

from testbed.ami.provisioning import ProvisioningJob, ProvisioningStatus
from testbed.ami.retention import Snapshot, StoredState
from testbed.engine.context import ServiceContext
from testbed.engine.steps import StepHandlers
from testbed.scenario.part import Part
from testbed.scenario.population import Installed
from testbed.world.interval_sums import Sums, Times


class Service:
    """A service's rules and records, with no HTTP. A subclass overrides only what concerns it."""

    def __init__(self, name: str, context: ServiceContext) -> None:
        self.name = name
        """The service's key in `SERVICES`."""
        self.context = context

    def step_handlers(self) -> StepHandlers:
        return {}

    def objection(self, action: Part) -> str | None:
        """Say why a step that is sound in itself cannot be taken as things stand, if that is so."""
        return None

    def on_status(self, job: int, status: ProvisioningStatus, time: int, message: str) -> None:
        """Take a provisioning job's new status from the head-end."""

    def on_interval(self, times: Times, sums: Sums, now: int) -> None:
        """Take the meters' sums for the 5-minute intervals that have ended. A run settles them at its end instead."""

    def describe_device(self, home: int, device: Installed) -> dict[str, Any]:
        """Return what this service adds to a device's state."""
        return {}

    def open_jobs(self) -> list[ProvisioningJob]:
        """List the provisioning jobs that a restarted head-end has to be given again."""
        return []

    def snapshot(self, into: Snapshot) -> None:
        """Add what has changed since the last call."""

    def restore(self, stored: StoredState) -> None:
        """Take back what was stored, before anything new has happened."""

    def evict(self) -> None:
        """Drop old records from memory. With a state folder, they have all been stored."""


def import_part(location: str) -> Any:
    """Import a part of a service, from a `Registration`. A scenario pays only for the services that it has."""
    return resolve_name(f"testbed.services.{location}")
