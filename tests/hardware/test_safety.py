"""A stick that holds somebody's network keeps it, or gets it back."""

import json
from copy import deepcopy

import pytest

from hardware import allowed, secret_files
from hardware.errors import ForbiddenCommandError, SettingError, StickError
from tests.hardware.bench import home_automation, meter_on, settings, stick

# isort: split
import bellows.types as t

from hardware.backup import restore
from hardware.connecting import connected
from hardware.network import probe
from hardware.virtual.chip import Flash
from hardware.virtual.stack import APS_COUNTER, NWK_COUNTER

pytestmark = pytest.mark.asyncio

KEYS = {0: (0xA1, bytes(range(16))), 5: (0xA2, bytes(range(16, 32)))}
ONE_TIME_WRITES = ("setMfgToken", "setPreinstalledCbkeData", "savePreinstalledCbkeData283k1")


def occupy(coordinator, pan_id=0x1234):
    coordinator.stack.flash = Flash(
        t.EmberNetworkParameters(t.ExtendedPanId(bytes(range(8))), pan_id, 8, 25, 0, 0, 0, 1 << 25),
        t.EmberInitialSecurityState(0x1B04, t.KeyData(b"k" * 16), t.KeyData(b"n" * 16), 3, t.EUI64(bytes(8))),
        dict(KEYS),
    )
    return deepcopy(coordinator.stack.flash)


async def take_over(coordinator, path):
    async with meter_on(coordinator, backup=path) as meter:
        return meter.bridge.network


async def test_probing_and_refusal_change_nothing(ezsp):
    async with stick(ezsp) as coordinator:
        assert (await probe(settings(coordinator))).network is None
        assert coordinator.stack.flash == Flash()
        before = occupy(coordinator)
        found = await probe(settings(coordinator))
        assert (found.ezsp, found.slots, found.keys, found.network.is_testbeds) == (ezsp, 12, 2, False)
        with pytest.raises(SettingError, match=r"channel 25, PAN id 0x1234.*--force --backup FILE"):
            await take_over(coordinator, None)
        assert coordinator.stack.flash == before


async def test_a_takeover_and_a_restore_give_back_the_same_network_and_keys(ezsp, tmp_path):
    path = tmp_path / "backup.json"
    async with stick(ezsp, "display") as coordinator:
        async with home_automation(coordinator, channel=25) as application:
            theirs = application.state.network_info
        flash = coordinator.stack.flash
        flash.keys, flash.children = dict(KEYS), {0xA1: 0x4321}
        flash.counters = {NWK_COUNTER: 500_000, APS_COUNTER: 70_000}
        before = deepcopy(flash)

        async with meter_on(coordinator, backup=path) as meter:
            assert meter.bridge.network.is_testbeds
            assert flash.keys == {}
            await meter.join(coordinator.devices[0])
        assert path.stat().st_mode & 0o777 == 0o600
        saved = path.read_bytes()
        await take_over(coordinator, path)
        assert path.read_bytes() == saved

        assert (await restore(settings(coordinator), path))[1]
        after = coordinator.stack.flash
        assert (after.parameters, after.security) == (before.parameters, before.security)
        assert sorted(after.keys.values()) == sorted(KEYS.values())
        assert after.children == before.children
        assert all(after.counters[which] >= count + 10_000 for which, count in before.counters.items())
        assert not (await restore(settings(coordinator), path))[1]
        async with home_automation(coordinator, form=False) as application:
            again = application.state.network_info
        assert (again.extended_pan_id, again.network_key.key) == (
            theirs.extended_pan_id,
            theirs.network_key.key,
        )


async def test_without_a_sound_backup_the_stick_is_left_alone(ezsp, tmp_path, monkeypatch):
    async with stick(ezsp) as coordinator:
        before = occupy(coordinator)
        with pytest.raises(StickError, match="cannot be written"):
            await take_over(coordinator, tmp_path / "absent" / "backup.json")
        (notes := tmp_path / "notes").write_text("mine")
        with pytest.raises(SettingError, match="choose another name"):
            await take_over(coordinator, notes)
        assert notes.read_text() == "mine"

        def drop_a_key(path, content):
            content["network_info"]["key_table"].pop()
            path.write_text(json.dumps(content))

        monkeypatch.setattr(secret_files, "write", drop_a_key)
        with pytest.raises(StickError, match="did not read back"):
            await take_over(coordinator, tmp_path / "backup.json")
        assert coordinator.stack.flash == before


async def test_a_router_or_a_stick_that_hides_its_keys_is_not_taken_over(ezsp, tmp_path):
    async with stick(ezsp) as coordinator:
        before, handlers = occupy(coordinator), coordinator._ezsp.handlers
        handlers["exportLinkKeyByIndex"] = lambda _: {"status": t.sl_Status.PERMISSION}
        with pytest.raises(StickError, match="a backup would be incomplete"):
            await take_over(coordinator, tmp_path / "backup.json")
        router = {"nodeType": t.EmberNodeType.ROUTER, "parameters": before.parameters}
        handlers["getNetworkParameters"] = lambda _: router
        with pytest.raises(SettingError, match="as a router or end device"):
            await take_over(coordinator, tmp_path / "backup.json")
        assert coordinator.stack.flash == before


async def test_restore_spares_a_third_network_and_another_stick(ezsp, tmp_path):
    path, third = tmp_path / "backup.json", tmp_path / "third.json"
    async with stick(ezsp) as coordinator, stick(ezsp, mac=7) as other, stick(ezsp, slots=1) as small:
        first = occupy(coordinator)
        await take_over(coordinator, path)
        with pytest.raises(SettingError, match="plug that one in"):
            await restore(settings(other), path)
        with pytest.raises(StickError, match="has 2 link keys"):
            await restore(settings(small), path)
        before = occupy(coordinator, 0x7777)
        with pytest.raises(SettingError, match="holds another network"):
            await restore(settings(coordinator), path)
        with pytest.raises(SettingError, match="choose another name"):
            await restore(settings(coordinator, backup=path), path)
        assert coordinator.stack.flash == before
        await restore(settings(coordinator, backup=third), path)
        assert coordinator.stack.flash.parameters == first.parameters
        assert coordinator.stack.flash.security.preconfiguredKey == first.security.preconfiguredKey

        content = json.loads(path.read_text())
        content["network_info"]["network_key"]["seq"] = 999
        for text in ("", "[]", "{}", json.dumps(content)):
            path.write_text(text)
            with pytest.raises(SettingError, match=r"is not a (complete )?backup"):
                await restore(settings(coordinator), path)


async def test_commands_off_the_list_never_reach_the_stick(ezsp):
    for names in (allowed.READING, allowed.SERVING, allowed.STARTING, allowed.RESTORING):
        assert names.isdisjoint({*ONE_TIME_WRITES, "tokenFactoryReset", "customFrame"})
    async with stick(ezsp) as coordinator, connected(settings(coordinator), allowed.SERVING) as host:
        heard = []
        coordinator._ezsp.receive = heard.append
        for attempt in (
            *(host.call(name) for name in ONE_TIME_WRITES),
            host.ezsp.setMfgToken(t.EzspMfgTokenId.MFG_CUSTOM_EUI_64, bytes(8)),
            host.ezsp.factory_reset(),
            host.ezsp.leaveNetwork(),
            host.ezsp.clearKeyTable(),
        ):
            with pytest.raises(ForbiddenCommandError):
                await attempt
        assert heard == []
