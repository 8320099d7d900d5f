"""Turns the keys that the catalogue of device types declares into fields of the scenario's models."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, TypeVar

from pydantic import Field, create_model

from devices.catalog import SettingKey, StateKey
from testbed.scenario import units
from testbed.scenario.part import Part
from testbed.scenario.step_values import Count, Reading

P = TypeVar("P", bound=Part)


class PriceResponse(Part):
    above: units.Price = Field(description="The device responds while the price is higher")
    offset: units.Offset | None = Field(
        None, description="How far a thermostat moves both set points. Without it, only batteries respond"
    )


class Precool(Part):
    offset: units.Offset = Field(description="How far the cooling set point goes down")
    duration: units.Duration = Field(description="For how long before the event's announced start")


FORMS: dict[str, Any] = {
    "text": units.Text,
    "flag": units.Flag,
    "count": Count,
    "share": units.Share,
    "price": units.Price,
    "set point": units.SetPoint,
    "meter reading": Reading,
    "on or off": Annotated[
        bool, units.Scalar(lambda text: units.pick(text, units.FLAGS), enum=["on", "off", True, False])
    ],
    "flow": Annotated[str, units.choice("charging", "discharging", "idle")],
    "price response": PriceResponse,
    "precool": Precool,
}
"""The ways to write a value, by the names that the catalogue uses."""


def with_fields(fields: dict[str, Any]) -> Callable[[type[P]], type[P]]:
    """Return a class decorator that adds these fields, each a type and a `Field`, after the model's own."""
    return lambda model: create_model(
        model.__name__, __base__=model, __doc__=model.__doc__, __module__=model.__module__, **fields
    )


def with_keys(keys: Mapping[str, StateKey | SettingKey]) -> Callable[[type[P]], type[P]]:
    """Return a class decorator that adds an optional field for each of the catalogue's keys."""
    return with_fields(
        {
            name: (FORMS[key.form] | None, Field(None, description=key.description))
            for name, key in keys.items()
        }
    )
