from datetime import datetime, timedelta

import pytest
from dispatcher import Dispatcher
from settlement import Readings, settled_kw

pytestmark = pytest.mark.han_testbed("lab.yaml")

ERROR = 0.15
"""How far the settled reduction may be from the true one, as a share of it."""


def test_an_event_is_dispatched_and_settled_while_a_fifth_of_requests_fail(han_testbed):
    esiids = [home["esiid"] for home in han_testbed.homes("customers")]
    dispatcher, readings = Dispatcher(han_testbed.url, "bright", "987654321"), Readings(han_testbed.url)
    both = {"operation": ["processLoadControlEvent", "usageExport"]}
    han_testbed.step(fault={"kind": "lost_response", "count": 1, "delay": "0s"})
    han_testbed.step(fault={"kind": "http_error", "rate": "10%", "retry_after": 0, **both})
    han_testbed.step(fault={"kind": "malformed_response", "rate": "11%", **both})

    # Monday to Thursday are the baseline, and the event is on Friday from 16:00.
    start = datetime.fromisoformat(han_testbed.advance(timedelta(days=4, hours=4))["now"])
    dispatcher.shed(1, minutes=120, offset_c=2)
    han_testbed.advance(timedelta(hours=3))
    settled = settled_kw(readings, esiids, start, start + timedelta(hours=2), days=4)

    (event,) = han_testbed.summary()["events"]
    failed = [one["http_status"] != 200 or bool(one["notes"]) for one in han_testbed.requests()]
    print(
        f"settled {settled:.1f} kW, true {event['shed_kw']:.1f} kW; {sum(failed)} of {len(failed)} requests failed"
    )
    assert settled == pytest.approx(event["shed_kw"], rel=ERROR)
    assert sum(failed) / len(failed) == pytest.approx(0.2, abs=0.05)
