"""The event stream leaves nothing behind a tab that is closed, or that stops reading."""

import asyncio
import json
import socket
from contextlib import asynccontextmanager

import pytest
import uvicorn

from testbed.scenario.loader import load
from testbed.server import pacing as live
from testbed.server.connection import PeerProtocol
from testbed.server.pages import ticks
from testbed.web.app import create_app
from tests.support import write_scenario

pytestmark = pytest.mark.asyncio

ASK = b"GET /ticks HTTP/1.1\r\nHost: localhost\r\n\r\n"


async def until(condition):
    async with asyncio.timeout(30):
        while not condition():
            await asyncio.sleep(0.01)


class Served:
    def __init__(self, testbed, state, address):
        self.testbed, self.state, self.address = testbed, state, address
        self._idle = asyncio.all_tasks()

    async def tab(self):
        """The reader, the writer and the first tick, which is None if the server has no room."""
        reader, writer = await asyncio.open_connection(*self.address)
        writer.write(ASK)
        return reader, writer, await next_tick(reader)

    async def is_empty(self):
        await until(lambda: not self.state.connections and asyncio.all_tasks() <= self._idle)


async def next_tick(reader):
    async with asyncio.timeout(30):
        async for line in reader:
            if line.startswith(b"data: "):
                return json.loads(line[6:])
    return None


@asynccontextmanager
async def served(folder):
    testbed = live.Testbed(load(write_scenario(folder, "network: {link: direct}")), None, 0)
    config = uvicorn.Config(create_app(testbed, None, ()), http=PeerProtocol, lifespan="off", log_config=None)
    server = uvicorn.Server(config)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 4096)
        serving = asyncio.create_task(server.serve([listener]))
        await until(lambda: server.started)
        try:
            yield Served(testbed, server.server_state, listener.getsockname())
        finally:
            server.should_exit = testbed.stopping = True
            await serving


async def test_closed_tabs_leave_no_task_and_no_connection_and_give_their_places_back(tmp_path, monkeypatch):
    monkeypatch.setattr(ticks, "MAX_STREAMS", 20)
    monkeypatch.setattr(ticks, "LIFE_SECONDS", 600)
    async with served(tmp_path) as server:
        for _ in range(3):
            tabs = [await server.tab() for _ in range(21)]
            assert [tick is not None for _, _, tick in tabs] == [True] * 20 + [False]
            for place, (_, writer, _) in enumerate(tabs):
                writer.transport.abort() if place % 2 else writer.close()
            await server.is_empty()


async def test_a_tab_hears_of_the_clock_and_of_steps_and_that_the_server_stops(tmp_path):
    async with served(tmp_path) as server:
        reader, writer, first = await server.tab()
        await server.testbed.advance(61)
        second = await next_tick(reader)
        await server.testbed.step({"fault": {"kind": "power_outage", "duration": "1m"}})
        third = await next_tick(reader)
        assert [tick["time"] for tick in (first, second, third)] == ["12:00:00", "12:01:01", "12:01:01"]
        server.testbed.stopping = True
        assert await next_tick(reader) is None
        writer.close()


@pytest.mark.parametrize("flooded", [False, True])
async def test_a_stalled_tab_is_let_go_and_little_is_held_for_it(tmp_path, monkeypatch, caplog, flooded):
    monkeypatch.setattr(ticks, "LIFE_SECONDS", 1.0)
    if flooded:  # Far more than the sockets hold, so that the server's writing blocks.
        lengths = iter(range(20_000, 10**6))
        monkeypatch.setattr(ticks.Ticks, "_tick", lambda self: "x" * next(lengths))
        monkeypatch.setattr(ticks, "TICK_SECONDS", 0.001)
    async with served(tmp_path) as server:
        with socket.socket() as tab:
            tab.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
            tab.connect(server.address)
            tab.sendall(ASK)
            await until(lambda: server.state.tasks)
            (connection,), held = server.state.connections, []
            await until(
                lambda: held.append(connection.transport.get_write_buffer_size()) or not server.state.tasks
            )
            await server.is_empty()
    assert (max(held) > 0, max(held) < 100_000) == (flooded, True)
    assert [record.message for record in caplog.records if record.levelname == "ERROR"] == []
