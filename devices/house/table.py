"""The one array that holds every house, and the way that plain per-house code is written against it.

Each part of the model declares its fields on a subclass of `House`, and has functions of one house marked `@per_house`.
`kernel.py` compiles those, and runs them over `LANES` houses at a time in the processor's vector registers. For that to
pay, they have no loops, and join conditions with `&` and `|`. A flag is an `int` that is 0 or 1.
"""

from collections.abc import Callable
from typing import Annotated, Any, TypeVar, get_type_hints

import numpy as np
from numpy.typing import ArrayLike, NDArray

LANES = 32
"""The houses of a block. A block's fields fit in the processor's first cache."""

Function = TypeVar("Function", bound=Callable[..., Any])
_Value = TypeVar("_Value")

State = Annotated[_Value, "state"]
"""Marks a field that lasts from one minute to the next, and does not follow from the stock."""

PER_HOUSE: list[Callable[..., Any]] = []


def per_house(function: Function) -> Function:
    """Mark a function as one that the compiled kernel calls."""
    PER_HOUSE.append(function)
    return function


class House:
    """The fields of one copy of one house that several parts of the model share."""

    key: np.uint64
    outages: State[int]
    """How many outages and disconnections it is in."""
    spare_w: float
    """What the supply has left in this minute. Each end use in turn runs only if its watts fit, and takes them."""
    air_f: State[float]
    net_w: State[float]
    delivered_w: State[float]


class Layout:
    """The fields of all the parts, in order. Each takes eight bytes."""

    def __init__(self, house: type[House]) -> None:
        marked, kinds = get_type_hints(house, include_extras=True), get_type_hints(house)
        self.types: dict[str, np.dtype[Any]] = {name: np.dtype(kind) for name, kind in kinds.items()}
        self.state = [name for name, kind in kinds.items() if marked[name] is not kind]
        self.places = {name: place for place, name in enumerate(kinds)}

    def record(self) -> np.dtype[np.void]:
        """Return the type of one house within a block, where each field is a row of `LANES` values."""
        offsets = [8 * LANES * place for place in self.places.values()]
        return np.dtype({"names": list(self.types), "formats": list(self.types.values()), "offsets": offsets})


class Table:
    """The fields of many houses, in one array by [copy, block, field, lane]. The last house fills the spare lanes."""

    def __init__(self, layout: Layout, houses: int) -> None:
        self.layout = layout
        self.houses = houses
        self.data = _aligned((1, -(-houses // LANES), len(layout.types), LANES))

    def _field(self, name: str) -> NDArray[Any]:
        return self.data[:, :, self.layout.places[name]].view(self.layout.types[name])

    def __getitem__(self, name: str) -> NDArray[Any]:
        """Return a copy of a field, by [copy, house]."""
        field = self._field(name)
        return field.copy().reshape(len(field), -1)[:, : self.houses]

    def fill(self, **fields: ArrayLike) -> None:
        """Set fields in every copy, each to one value or to a value for each house."""
        blocks = self.data.shape[1]
        houses = np.minimum(np.arange(blocks * LANES), self.houses - 1).reshape(blocks, LANES)
        for name, values in fields.items():
            self._field(name)[:] = np.asarray(values)[houses] if np.ndim(values) else values

    def get(self, name: str, copy: int | slice, houses: Any) -> Any:
        """Return a field of one house, or of an array of them."""
        return self._field(name)[copy, houses // LANES, houses % LANES]

    def put(self, name: str, copy: int | slice, houses: NDArray[np.intp], values: ArrayLike) -> None:
        self._field(name)[copy, houses // LANES, houses % LANES] = values

    def set_copies(self, copies: int) -> None:
        """Hold so many copies, each like the first."""
        first, self.data = self.data[0], _aligned((copies, *self.data.shape[1:]))
        self.data[:] = first

    def snapshot(self) -> NDArray[np.uint64]:
        """Return the bits of every state field, by [copy, block, field, lane]."""
        return self.data[:, :, self._state_places()].view(np.uint64)

    def restore(self, state: NDArray[np.uint64]) -> None:
        self.set_copies(len(state))
        self.data[:, :, self._state_places()] = state.view(np.float64)

    def _state_places(self) -> list[int]:
        return [self.layout.places[name] for name in self.layout.state]


def _aligned(shape: tuple[int, ...]) -> NDArray[np.float64]:
    """Return zeros that begin on a line of the processor's cache, so that no vector straddles two."""
    memory = np.zeros(int(np.prod(shape)) + 8)
    first = -(memory.ctypes.data // 8) % 8
    return memory[first : first - 8].reshape(shape)
