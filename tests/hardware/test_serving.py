"""`testbed serve --radio`, in a process of its own, with SOAP clients above it and serial bytes below.

The bridge hides the EZSP version from a server, so each test takes one. The tests of the bridge take all.
"""

import asyncio
import csv
import io
import json
import time
from contextlib import asynccontextmanager
from datetime import datetime

import pytest

from testbed.errors import InputError
from testbed.services.smt import operations
from testbed.services.smt.registry import Account
from testbed.services.smt.smt_steps import request_envelope
from tests.hardware.bench import LONGEST_WAIT, stick, until
from tests.hardware.lab import command, finished, in_process
from tests.server.support import http

pytestmark = pytest.mark.asyncio

ADDRESS = {"ESIID": "1008901000000000000001", "MeterSerialNumber": "60000001"}
ACCOUNT = Account("lab", "lab", ("123456789",), "third-party", None)
TEXT = "Demand is very high across Texas. Please save power from 3 to 7 PM. Thanks a lot"
SCENARIO = """
start: 2023-08-01 12:00
duration: 1h
weather: {{constant: 95F}}
network: {{backhaul_delay: 0s}}
requesters: [{{account: lab, duns: 123456789}}]
homes:
  - name: oak
    esiid: 1008901000000000000001
    meter: 60000001
    agreements: lab
    devices:
      - {{name: real, type: {type}, link: radio, mac: {mac}, install_code: {install_code}, joined: {joined}}}
      - {{name: twin, type: thermostat, cooling_setpoint: 25C}}
"""


def scenario(folder, device, *, joined):
    (path := folder / f"{time.monotonic_ns()}.yaml").write_text(
        SCENARIO.format(**device.label(), joined=joined)
    )
    return path


class Client:
    def __init__(self, process, url):
        self.process, self.url = process, url

    async def call(self, method, path, **body):
        def send():
            with http() as session:
                return session.request(method, self.url + path, timeout=LONGEST_WAIT + 5, **body)

        return await asyncio.to_thread(send)

    async def soap(self, operation, block):
        fields = {operation.block: block}
        if operation is not operations.PROVISION:
            fields = {"AddressBlock": {"AddressList": {"Address": ADDRESS}}} | fields
        answer = await self.call("POST", operation.path, data=request_envelope(operation, ACCOUNT, fields))
        assert ">ACK<" in answer.text, answer.text

    async def step(self, **step):
        return (await self.call("POST", "/api/steps", json=step)).json()

    async def expect(self, device="real", **state):
        verdict = await self.step(
            expect={"home": "oak", "device": device, "within": f"{LONGEST_WAIT}s", **state}
        )
        assert verdict["passed"], verdict

    async def real(self):
        return (await self.call("GET", "/api/homes/oak")).json()["devices"][0]

    async def says(self, words):
        async with asyncio.timeout(LONGEST_WAIT):
            while words not in (line := (await self.process.stderr.readline()).decode()):
                assert line

    async def stop(self):
        self.process.terminate()
        errors = (await self.process.communicate())[1].decode()
        assert (self.process.returncode, "Traceback" in errors) == (0, False), errors


@asynccontextmanager
async def serving(path, coordinator, *flags):
    async with command("serve", path, "--port", 0, "--radio", coordinator.port, *flags) as process:
        ready = await process.stdout.readline()
        assert ready, (await process.stderr.read()).decode()
        yield Client(process, json.loads(ready)["url"])


async def test_soap_requests_reach_a_real_device_and_its_answers_come_back(tmp_path):
    async with stick(19, "thermostat") as coordinator:
        (device,) = coordinator.devices
        mac = f"{device.mac:016X}"
        async with serving(scenario(tmp_path, device, joined=False), coordinator) as server:
            assert not (await server.real())["joined"]
            item = ADDRESS | {"DeviceMACAddr": mac, "DeviceInstallCode": device.install_code}
            await server.soap(operations.PROVISION, {operations.PROVISION.block.removesuffix("List"): item})
            await server.expect(status="Device Added", joined=True)

            timing = {"StartTime": "2000-01-01T00:00:00Z", "DurationTime": 30}
            event = {"DeviceClass": f"{1:016b}", "UtilityEnrollmentGroup": 0, "CriticalityLevel": 1}
            event |= {"CoolingTemperatureOffset": 20, "EventControl": 0}
            await server.soap(operations.BY_CATEGORY["LCE"], {"EventID": 7} | timing | event)
            await server.expect(event=7, cooling_setpoint="26C")
            await server.expect("twin", event=7, cooling_setpoint="27C")
            assert device.look()["cooling_setpoint_c"] == 26
            assert not {"message", "price", "clock", "group", "heating_setpoint_c"} & set(await server.real())

            assert device.press("opt_out") is None
            await server.expect(event=None)
            log = csv.reader(io.StringIO((await server.call("GET", "/api/message-log")).text))
            assert [row for row in log if "OPT" in row and mac in row]
            assert "cooling_setpoint_c" not in await server.real()

            message = {"Message": TEXT, "MCTransmission": 0, "MCPriority": 0, "MCConfirmation": 0}
            await server.soap(operations.BY_CATEGORY["STM"], {"MessageID": 8} | timing | message)
            await until(lambda: device.look()["message"] == TEXT)
            assert len(TEXT) == 80

            there = {"home": "oak", "device": "real"}
            assert (
                "on the device itself" in (await server.step(press=there | {"button": "opt_in"}))["warning"]
            )
            assert "do not tell message" in (await server.step(expect=there | {"message": TEXT}))["seen"]
            for method, path, body in (
                ("PUT", "/api/clock", {"speed": 0}),
                ("POST", "/api/clock/advance", {"seconds": 60}),
                ("POST", "/api/reset", None),
            ):
                answer = await server.call(method, path, json=body)
                assert (answer.status_code, "real time" in answer.json()["detail"]) == (409, True)
            clock = (await server.call("PUT", "/api/clock", json={"speed": 1})).json()
            assert abs(datetime.fromisoformat(clock["now"]).timestamp() - time.time()) < 5

            await server.step(deprovision=there)
            await until(lambda: not device.look()["joined"])
            await server.stop()


async def test_what_a_device_missed_is_made_up_after_an_unplugging_and_after_a_restart(tmp_path):
    async with stick(13, "thermostat") as coordinator:
        (device,) = coordinator.devices
        path, state = scenario(tmp_path, device, joined=True), ("--state", tmp_path / "state")
        async with serving(path, coordinator, *state) as server:
            await server.expect(joined=True)
            short = device.short
            coordinator.unplug()
            await server.says("was unplugged")
            assert "was unplugged" in (await server.real())["radio"]
            answer = await server.step(load_control={"id": 7, "duration": "1h", "cooling_offset": "2C"})
            assert answer["status"] == "ACK"
            await server.expect("twin", event=7)
            await coordinator.plug()
            await server.expect(event=7)
            assert (await server.real())["radio"] is None

            coordinator.unplug()
            await server.says("was unplugged")
            await server.step(message={"duration": "1h", "text": "While you were out"})
            await server.expect("twin", message="While you were out")
            await server.stop()
        await coordinator.plug()
        async with serving(path, coordinator, *state) as server:
            assert (await server.real()).items() >= {
                "joined": True,
                "event": 7,
                "cooling_setpoint_c": 26,
            }.items()
            await until(lambda: device.look()["message"] == "While you were out")
            now = (await server.call("GET", "/api/clock")).json()["now"]
            assert abs(datetime.fromisoformat(now).timestamp() - time.time()) < 5
            device.press("opt_out")
            assert (await server.step(expect_log={"id": 7, "status": "OPT", "within": "30s"}))["passed"]
            assert device.short == short  # it has not joined anew
            await server.stop()


async def test_a_radio_device_and_a_stick_go_together(tmp_path):
    path = scenario(tmp_path, stick(13, "display").devices[0], joined=True)
    port = "--port", 0, "--radio", tmp_path / "stick"
    assert in_process("check", path).exit_code == 0
    for line, words in {
        ("run", path, "--out", tmp_path / "out"): ":13: link: a radio device is real",
        ("serve", path, "--port", 0): "needs `testbed serve --radio PORT`",
        ("serve", *port): "has no device with `link: radio`",
        ("serve", path, *port, "--speed", 2, "--start", "2024-01-01"): "real time\n--start: ",
    }.items():
        with pytest.raises(InputError, match=words):
            in_process(*line)
    status, _, errors = await finished("serve", path, *port)
    assert (status, "there is no port" in errors) == (3, True), errors
