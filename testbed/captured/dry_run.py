"""Puts captured requests through SMT alone, to learn what it will answer when the scenario is run."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from testbed.ami.codes import TDSP_CODES
from testbed.ami.dispatch import Dispatch
from testbed.ami.dispatch_log import DispatchLog
from testbed.ami.indices import Indices
from testbed.ami.provisioning import ProvisioningJob, ProvisioningStatus, Task
from testbed.ami.retention import Archive
from testbed.captured.timing import TimedCapture
from testbed.services.smt.api import SmtApi
from testbed.services.smt.provisioning import ProvisioningListener
from testbed.services.smt.registry import Account, Registry
from testbed.services.smt.responses import SmtAnswer

Keys = dict[str, Any]


def _numbers(duns: str | list[str]) -> tuple[str, ...]:
    return (duns,) if isinstance(duns, str) else tuple(duns)


def answers(requesters: list[Keys], homes: list[Keys], sent: list[TimedCapture]) -> Iterator[SmtAnswer]:
    """Yield SMT's answers, with each removal done at once. `requesters` and `homes` are as a scenario writes them."""
    accounts = [
        Account(r["account"], r["account"], _numbers(r.get("duns", "none")), r["type"], r.get("tdsp"))
        for r in requesters
    ]
    registry = Registry(
        accounts,
        [home["esiid"] for home in homes],
        [home.get("meter", "generated") for home in homes],
        np.array([TDSP_CODES.index(home["tdsp"]) for home in homes], np.int8),
        {
            account.name: np.array([account.name in home["agreements"] for home in homes])
            for account in accounts
        },
    )

    def commissioned(premises: Indices) -> list[list[tuple[int, str]]]:
        devices = [homes[premise]["devices"] for premise in premises.tolist()]
        return [[(int(keys["mac"], 16), "") for keys in own if keys.get("joined")] for own in devices]

    work: list[Dispatch | ProvisioningJob] = []
    smt = SmtApi(
        registry,
        commissioned,
        sent[0].time,
        work.append,
        DispatchLog(Archive()),
        Archive(),
        ProvisioningListener(),
    )
    for time, capture in sent:
        yield smt.submit(capture.request, time)
        for each in work:
            if isinstance(each, ProvisioningJob) and each.task is Task.REMOVE:
                smt.enrolment.on_status(each.number, ProvisioningStatus.KEYS_REMOVED, time)
        work.clear()
