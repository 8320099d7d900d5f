"""The Keep-Alive cluster of Smart Energy 1.2b, which a device reads to see that its trust centre is there."""

import zigpy.types as t
from zigpy.zcl.foundation import DataTypeId, TypeValue

CLUSTER = 0x0025

BASE_MINUTES, JITTER_SECONDS = 0x0000, 0x0001
"""The attributes that say how often to read."""

ATTRIBUTES = {
    BASE_MINUTES: TypeValue(DataTypeId.uint8, t.uint8_t(10)),  # type: ignore[no-untyped-call]
    JITTER_SECONDS: TypeValue(DataTypeId.uint16, t.uint16_t(300)),  # type: ignore[no-untyped-call]
}
