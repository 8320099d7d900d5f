"""Alarms that share a call keep their place among the rest of their second."""

from hypothesis import given, settings
from hypothesis import strategies as st

from testbed.world.clock import Clock


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 2), st.booleans()), max_size=40), st.integers(1, 5))
def test_alarms_ring_in_order_of_time_and_arrival(work, size):
    done, groups = [], []

    def together(members):
        done.extend(members)
        groups.append(len(members))

    clock = Clock(0, together)
    clock.batch_size = size
    for number, (time, joins) in enumerate(work):
        if joins:
            clock.alarm(time, number)
        else:
            clock.at(time, done.append, number)
    clock.advance(2)
    assert done == sorted(range(len(work)), key=lambda number: work[number][0])
    assert max(groups, default=0) <= size


def test_a_server_gets_a_turn_between_full_groups():
    groups = []
    clock = Clock(0, groups.append)
    clock.batch_size = 3
    for member in range(7):
        clock.alarm(1, member)
    assert (clock.step(1), groups) == (True, [[0, 1, 2]])
    clock.advance(1)
    assert groups == [[0, 1, 2], [3, 4, 5], [6]]
