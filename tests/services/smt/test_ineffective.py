"""The journal's notes on a request that SMT accepts and that can do nothing."""

import pytest

from tests.services.smt.lab import cancel, event, message, price


def notes(lab, request):
    lab.accept(request)
    return lab.session.journal.entries[-1].notes.splitlines()


@pytest.mark.parametrize("request_", [event, message, price])
def test_a_time_from_another_clock_is_noted_with_the_simulated_one(lab, request_):
    (note,) = notes(lab, request_(StartTime="2026-03-05T20:00:00Z"))
    assert note.startswith(
        "it starts at 2026-03-05T14:00:00-06:00, 947 days after the simulated clock's 2023-08-01T12:00:00-05:00; "
    )
    (note,) = notes(lab, request_(by="retail", StartTime="2023-08-01T11:30:00"))
    assert note.startswith("it ended at 2023-08-01T12:00:00-05:00, and the simulated clock is at")
    assert "--start now" in note
    assert [lab.device()[key] for key in ("event", "message", "price")] == [None] * 3


@pytest.mark.parametrize(
    "request_",
    [
        event(),
        event(StartTime="2023-08-01T11:45:00"),
        event(StartTime="2023-08-08T12:00:00"),
        event(CoolingTemperatureOffset=None, DutyCycle=0),
        price(StartTime="2020-01-01T00:00:00", Duration=65535),
    ],
    ids=["now", "under way", "a week ahead", "a duty cycle of 0", "an old price that holds until changed"],
)
def test_a_request_that_can_act_has_no_note(lab, request_):
    assert notes(lab, request_) == []


def test_an_event_for_no_device_or_with_nothing_to_do_is_noted(lab):
    assert notes(lab, event(DeviceClass="0" * 16)) == [
        "DeviceClass is all zeros, which matches no device; 0000111111111111 matches all"
    ]
    (note,) = notes(lab, event(EventID=2, CoolingTemperatureOffset=255, DutyCycle=255))
    assert "changes no load" in note


def test_a_cancellation_that_cancels_nothing_is_noted(lab):
    lab.accept(event())
    assert "after the event's end" in notes(lab, cancel(EffectiveTime="2026-03-05T20:00:00Z"))[0]
    assert "all zeros" in notes(lab, cancel(DeviceClass="0" * 16))[0]
    assert lab.device()["cooling_setpoint_c"] == 26
    assert (notes(lab, cancel()), lab.device()["cooling_setpoint_c"]) == ([], 24)
