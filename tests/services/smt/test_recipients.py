"""Rules on who a request reaches, which no other test would miss."""

from tests.services.smt.lab import ELM, cancel, deprovision, event


def test_4_1_a_cancellation_by_group_goes_to_the_first_recipients_only(lab):
    lab.accept(event(to=[ELM]))
    lab.accept(cancel(to=(), group="123456789"))
    assert {row["ESIID"] for row in lab.log() if row["EventCategoryID"] == "CLE"} == {ELM[0]}


def test_3_1_a_move_out_does_not_remove_a_device_that_is_on_its_way_out(lab):
    lab.accept(deprovision(), then=0)
    lab.step(move_out={"home": "oak"})
    lab.advance(60)
    words = lab.words("cnp")
    assert (words.count("Remove Acknowledged"), words.count("Device Removed")) == (3, 3)
