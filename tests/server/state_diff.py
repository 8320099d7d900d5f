"""Compares two sessions object by object, so that state which a restart does not keep is found without being named."""

import zlib
from collections import deque
from functools import partial
from types import BuiltinFunctionType, FunctionType, MethodType

import numpy as np
from sqlalchemy import Connection

from devices.sep.command import Command
from testbed.ami.retention import Archive
from testbed.ami.status_log import MessageLog
from testbed.engine import pickling
from testbed.engine.timeline import Agenda
from testbed.server.frame_history import _Packs
from testbed.services.isone_eem.register import Register
from testbed.world.clock import Clock

MAY_DIFFER = {
    # What has been stored or evicted so far.
    "AppendLog._taken",
    "FeedQueue._last_id",
    "ServiceContext.inputs",
    "Simulation.inputs",
    "StatusReports._last_stored",
    # Caches, and what matters only while one request is answered.
    "Calendar._years",
    "TelemetrySource._struck",
    "Checkpoints._actions",
    "DispatchLog._highest_gone",
    "FieldSteps._members",
    "LogReports._has_data",
    "Messaging._lists",
    "Registry._reach",
    "Registry.numbers",
    "MeterNumbers._holders",
    "SmtService._entry",
    "TimelineRunner._next_look",
}
"""Attributes that no client can tell the difference of. Anything else must be equal after a restart."""


def _parts(thing):
    """Return an object's parts by name, or None if it is a plain value."""
    if isinstance(
        thing, MessageLog
    ):  # It numbers turns for the shards of a run, and blocks are as they came.
        return {"rows": thing.rows()[["time", "home", "request", "code", "mac", "logged", "before"]].tolist()}
    if isinstance(thing, _Packs):  # A pickle's bytes depend on which equal values are one object.
        packs = [(count, pickling.loads(zlib.decompress(pack), {})) for count, pack in thing._packs]
        return vars(thing) | {"_packs": packs}
    if isinstance(thing, Register):
        return {"versions": [thing.versions_of(id_) for id_ in range(thing.last_id + 1)]}
    if isinstance(thing, Command):
        return {"kind": type(thing), "payload": thing.payload}
    if isinstance(thing, Agenda):
        return {"pending": thing.pending()}
    if isinstance(thing, Clock):
        return thing.__getstate__()
    if isinstance(thing, MethodType):
        return {"name": thing.__name__, "self": thing.__self__}
    if isinstance(thing, partial):
        return {"function": thing.func, "arguments": thing.args, "keywords": thing.keywords}
    if isinstance(thing, type | FunctionType | BuiltinFunctionType):
        return {"name": thing.__qualname__}
    if isinstance(thing, np.ndarray):
        return None
    parts = dict(getattr(thing, "__dict__", {}))
    slots = [name for kind in type(thing).__mro__ for name in vars(kind).get("__slots__", ())]
    parts |= {name: getattr(thing, name) for name in slots if hasattr(thing, name)}
    if isinstance(thing, dict):
        parts |= {f"[{key!r}]": value for key, value in thing.items()}
    elif isinstance(thing, list | tuple | deque):
        names = getattr(thing, "_fields", None) or [f"[{place}]" for place in range(len(thing))]
        parts |= dict(zip(names, thing, strict=True))
    elif not type(thing).__module__.startswith(("testbed", "devices")):
        return None
    return parts


def differences(ours, theirs):
    """Yield the path of each place where two graphs of objects differ, with what is there."""
    waiting, seen = deque([("session", ours, theirs)]), {}
    while waiting:
        path, one, other = waiting.popleft()
        if one is other or (id(one), id(other)) in seen or isinstance(one, Archive | Connection):
            continue
        seen[id(one), id(other)] = one, other
        own, others = _parts(one), _parts(other)
        if own is None or others is None:
            if not _equal(one, other):
                yield f"{path}: {one!r:.200} is not {other!r:.200}"
            continue
        for name in [*own, *(others.keys() - own.keys())]:
            if any(f"{kind.__name__}.{name}" in MAY_DIFFER for kind in type(one).__mro__):
                continue
            place = f"{path}{name}" if name.startswith("[") else f"{path}.{name}"
            if name in own and name in others:
                waiting.append((place, own[name], others[name]))
            else:
                yield f"{place}: only one of them has it ({type(one).__name__})"


def _equal(one, other):
    if isinstance(one, np.ndarray):
        return (one.shape, one.dtype, one.tobytes()) == (other.shape, other.dtype, other.tobytes())
    return one == other or (one != one and other != other)


def assert_same(restarted, unbroken):
    found = list(differences(restarted, unbroken))
    assert not found, "A restart does not keep this state. See docs/extending.md.\n" + "\n".join(found[:30])
