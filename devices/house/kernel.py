"""Compiles the per-house code with numba, and runs it over a table. Importing this takes about half a second.

Nothing is compiled with `fastmath`, so a house's results are the same in any lane and on any width of vector.
"""

import logging
from collections.abc import Callable
from hashlib import blake2b
from importlib import resources
from importlib.resources.abc import Traversable
from typing import Any

import numba
import numpy as np
from numba.core import event
from numba.extending import intrinsic, register_jitable
from numba.np.unsafe.ndarray import to_fixed_tuple
from numpy.typing import NDArray

from devices.compiling import compiled
from devices.house import model
from devices.house.end_uses import EndUse
from devices.house.moments import Moment
from devices.house.table import LANES, PER_HOUSE, Table
from devices.house.units import STEP_S, Floats
from devices.house.usage import Usage

_OPTIONS = {"error_model": "numpy", "_nrt": False}
_HOUSE = numba.from_dtype(model.LAYOUT.record())
_MOMENT_FIELDS = len(Moment._fields)
_END_USES = len(EndUse)
_FIRST_SUM, _DELIVERED_SUM, _AIR_SUM = (
    model.LAYOUT.places[f"{name}_sum"] for name in ("hvac", "delivered", "air")
)


@intrinsic  # type: ignore[untyped-decorator]
def _house(_: Any, block: Any, lane: Any) -> tuple[Any, Callable[..., Any]]:
    """Return one lane of a block as a record, whose fields lie at constant distances from its first."""

    def address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        return builder.bitcast(
            builder.gep(first, [arguments[1]], inbounds=True), context.get_value_type(_HOUSE)
        )

    return _HOUSE(block, lane), address


def _stepper(sources: bytes) -> Callable[..., None]:
    """Return the function to compile. numba's cache watches only this file, but its key holds the closure's values."""

    def step_table(table: Any, moments: Any, bounds: Any, energy: Any, delivered: Any, air: Any) -> None:
        _ = sources
        for copy in range(table.shape[0]):
            for number in range(table.shape[1]):
                block, first = table[copy, number], number * LANES
                houses = min(LANES, air.shape[2] - first)
                with_storage = False
                for lane in range(LANES):
                    with_storage |= _house(block, lane).stores_energy != 0
                for span in range(len(moments)):
                    moment = Moment(*to_fixed_tuple(moments[span], _MOMENT_FIELDS))
                    for lane in range(LANES):
                        model.begin_span(_house(block, lane), moment)
                    if with_storage:
                        for lane in range(LANES):
                            model.begin_storage_span(_house(block, lane), moment)
                    for time in range(bounds[span], bounds[span + 1], STEP_S):
                        if with_storage:
                            for lane in range(LANES):
                                model.step(_house(block, lane), moment, time, True)
                        else:
                            for lane in range(LANES):
                                model.step(_house(block, lane), moment, time, False)
                    for use in range(_END_USES):
                        _hand_over(block[_FIRST_SUM + use], energy[span, copy, use, first:], houses)
                    _hand_over(block[_DELIVERED_SUM], delivered[span, copy, first:], houses)
                    _hand_over(block[_AIR_SUM], air[span, copy, first:], houses)

    return step_table


def _hand_over(sums: Floats, into: NDArray[np.int32], houses: int) -> None:
    for lane in range(houses):
        into[np.uintp(lane)] = sums[np.uintp(lane)]


class _Announcer(event.Listener):  # type: ignore[misc]
    """Tells the user why the start is slow, if the cache has no compiled code."""

    told = False

    def on_start(self, _: object) -> None:
        if not self.told:
            self.told = True
            logging.getLogger(__name__).warning(
                "Compiling the house model. This takes some seconds, and is kept."
            )

    def on_end(self, _: object) -> None:
        pass


def _digest(folder: Traversable) -> bytes:
    """Return a hash of all the source in a folder of the package, any of which may be compiled in."""
    entries = sorted(folder.iterdir(), key=lambda entry: entry.name)
    files = (entry.read_bytes() for entry in entries if entry.name.endswith(".py"))
    folders = (_digest(entry) for entry in entries if entry.is_dir() and entry.name != "__pycache__")
    return blake2b(b"".join([*files, *folders])).digest()


def _compile() -> Callable[..., None]:
    for function in (*PER_HOUSE, _hand_over):
        register_jitable(forceinline=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
    step_table = compiled(_stepper(_digest(resources.files("devices.house"))), **_OPTIONS)
    floats, counts = numba.float64, numba.int32
    arrays = (
        floats[:, :, :, ::1],
        floats[:, ::1],
        numba.int64[::1],
        counts[:, :, :, ::1],
        *[counts[:, :, ::1]] * 2,
    )
    with event.install_listener("numba:compile", _Announcer()):
        step_table.compile(arrays)
    step_table.disable_compile()
    return step_table  # type: ignore[no-any-return]


_step_table = _compile()


def step(table: Table, moments: Floats, bounds: NDArray[np.int64]) -> Usage:
    """Step every house through the spans between `bounds`, each with its row of `moments`."""
    spans, copies, houses = len(moments), len(table.data), table.houses
    usage = Usage(
        bounds,
        np.empty((spans, copies, _END_USES, houses), np.int32),
        np.empty((spans, copies, houses), np.int32),
        np.empty((spans, copies, houses), np.int32),
    )
    _step_table(table.data, moments, *usage)
    return usage
