"""Every row of the catalogue of device types is complete, and nothing takes a type that it lacks."""

import pytest

from devices import face
from devices.catalog import BUTTONS, CATALOG, SETTINGS, STATE
from devices.sep.clock import LocalRule
from hardware.errors import SettingError
from hardware.virtual import device as virtual
from testbed.ami.codes import DEVICE_KINDS
from testbed.reports.rendering import new_environment
from testbed.scenario.model import DeviceKeys
from testbed.scenario.population import Installed
from testbed.world import device_factory
from tests.support import ROOT

NOW = 1_700_000_000


@pytest.mark.parametrize("name", CATALOG)
def test_a_row_is_complete(name):
    row, [device] = CATALOG[name], [one.logic for one in virtual.build([name])]
    assert type(device) is row.logic
    assert row.clusters
    assert row.shares
    assert {key + STATE[key].suffix for key in row.state} <= face.shown(device, NOW, 0).keys()
    for button in BUTTONS:
        refused = face.press(device, NOW, button) == f"a {name} has no {button} button"
        assert refused == (button not in row.buttons)
    assert set(row.buttons) <= BUTTONS.keys()
    assert set(row.settings) <= SETTINGS.keys()
    assert all(share.load if row.needs_load else share.load in (None, row.own_load) for share in row.shares)
    assert row.smt_kind in DEVICE_KINDS
    assert row.texas_code in ("GW", "PCT", "IHD", "LCS", "SMA", "RXT")
    picture = (ROOT / "testbed/web/console/templates/pictures" / row.picture).read_text(encoding="utf-8")
    assert "picture" in [getattr(node, "name", None) for node in new_environment(None).parse(picture).body]


def test_every_key_has_a_type_and_no_two_shares_collide():
    for table, field in (STATE, "state"), (SETTINGS, "settings"), (BUTTONS, "buttons"):
        assert table.keys() == {key for row in CATALOG.values() for key in getattr(row, field)}
    shares = [share for row in CATALOG.values() for share in row.shares]
    for field in "name", "slot", "stride":
        assert len({getattr(share, field) for share in shares}) == len(shares)
    assert all(1 <= share.slot <= 15 for share in shares)


def test_an_unknown_type_is_refused():
    spec = Installed("toaster", "toaster", None, 1, 0, DeviceKeys())
    with pytest.raises(LookupError, match="'toaster' is not a device type; the types are thermostat, "):
        device_factory.build(spec, LocalRule(), (24.0, 20.0), 0, None)
    with pytest.raises(SettingError, match="there is no type 'toaster'"):
        virtual.build(["toaster"])
