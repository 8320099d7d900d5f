from datetime import timedelta

import pytest
from dispatcher import Dispatcher, Refused

pytestmark = pytest.mark.han_testbed("lab.yaml")


@pytest.fixture
def client(han_testbed):
    return Dispatcher(han_testbed.url, "acme", "123456789")


def answers(server):
    return [request["status"] for request in server.requests()]


def set_point(server):
    return server.home("oak")["devices"][0]["cooling_setpoint_c"]


def test_it_retries_while_smt_is_down(han_testbed, client):
    han_testbed.step(fault={"kind": "http_error", "count": 1})
    han_testbed.step(fault={"kind": "smt_error", "count": 1})
    client.shed(1, minutes=30, offset_c=2)
    han_testbed.advance(60)
    assert answers(han_testbed) == ["fault", "fault", "ACK"]
    assert set_point(han_testbed) == 26


def test_a_lost_answer_is_no_failure_but_a_used_id_is(han_testbed, client):
    han_testbed.step(fault={"kind": "lost_response", "count": 1, "delay": "0s"})
    client.shed(1, minutes=30, offset_c=2)
    assert answers(han_testbed) == ["ACK", "FLR"]
    with pytest.raises(Refused, match="has been used"):
        client.shed(1, minutes=30, offset_c=2)


def test_an_acknowledged_event_may_never_arrive(han_testbed, client):
    han_testbed.step(fault={"kind": "backhaul_outage", "duration": "2h"})
    client.shed(1, minutes=180, offset_c=2)
    han_testbed.advance(timedelta(hours=2, minutes=5))
    assert [row["StatusCode"] for row in han_testbed.message_log()] == ["RQA", "ACK", "FLR"]
    assert set_point(han_testbed) == 24
