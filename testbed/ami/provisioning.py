"""Adding and removing a meter's devices: the jobs that SMT gives a TDSP, and the statuses that come back."""

from enum import IntEnum, StrEnum
from typing import NamedTuple

from devices import esi
from testbed.ami.indices import Indices


class Task(StrEnum):
    """What a provisioning job is to do. The values are the codes of SMT's status reports."""

    ADD = "PRO"
    REMOVE = "DEP"
    SET_GROUP = "UEG"


class ProvisioningStatus(IntEnum):
    """What a TDSP tells SMT about a job. Numbered clear of the statuses in the message log."""

    GROUP_SET = esi.GROUP_SET
    GROUP_REFUSED = esi.GROUP_REFUSED
    QUEUED = 0x120
    KEYS_LOADED = 0x121
    JOINED = 0x122
    KEYS_REMOVED = 0x123
    UNREACHABLE = 0x124
    JOIN_FAILED = 0x125


class ProvisioningJob(NamedTuple):
    """Work for a TDSP on one device of one meter."""

    number: int
    time: int
    homes: Indices
    task: Task
    mac: int
    install_code: str
    group: int


class Tenancy(NamedTuple):
    """Where a premise's present customer begins: requests and jobs up to these numbers were an earlier one's.

    A time could not tell that, since a move-out and the next customer's first request may share a second.
    """

    last_request: int
    last_job: int

    def __str__(self) -> str:
        return f"{self.last_request} {self.last_job}"
