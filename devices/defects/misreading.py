"""The commonest kind of defect: a field of a command is read wrongly, and all that follows is sound."""

from devices.sep.zcl import Received


def altered(got: Received, **fields: int) -> Received:
    return got._replace(body=got.body.but(**fields))
