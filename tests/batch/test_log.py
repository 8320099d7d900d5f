"""The message log of a run that is too large to hold: sorted on disk, summed up, and packed away."""

import tempfile
from collections import Counter
from contextlib import closing

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from devices.sep.drlc import EventStatus
from testbed.ami import status_log
from testbed.ami.retention import Archive
from testbed.batch.log_spool import LogSpool
from testbed.mv.participation import DEVICE_COUNTS, LogDigest, LogQuery
from testbed.services.smt.log_file import sort_keys

DAY = 86_400
NONE = np.empty(0, status_log.ROW)
quick = settings(max_examples=60, derandomize=True, deadline=None)


@quick
@given(
    st.lists(st.lists(st.tuples(st.integers(0, 9), st.integers(0, 4)), max_size=60), max_size=8),
    st.sampled_from([1, 7, 50, 1500]),
    st.permutations(range(5)),
)
def test_the_spool_gives_what_sorting_all_at_once_gives(batches, stretch, rank):
    rank, added = np.array(rank), []
    with closing(LogSpool(tempfile.gettempdir(), rank, stretch)) as spool:
        for batch in batches:
            batch = batch * (1 + stretch // 100)
            rows = [(time, home, len(added) + n, 0, 0, 0, 0, 0) for n, (time, home) in enumerate(batch)]
            spool.add(np.array(rows, status_log.ROW))
            added += rows
        parts = list(spool.parts())
    merged = [row for rows in parts for row in rows[sort_keys(rows, rank).argsort(kind="stable")].tolist()]
    assert merged == sorted(added, key=lambda row: (row[0], rank[row[1]]))


REPORTS = st.lists(
    st.tuples(st.integers(0, 3), st.integers(1, 2), st.sampled_from(list(EventStatus)), st.booleans()),
    max_size=80,
)


@quick
@given(REPORTS, st.integers(0, 40))
def test_digests_of_a_drained_log_say_what_the_whole_log_says(reports, asked_at):
    whole, shards = (
        status_log.MessageLog(Archive()),
        [status_log.MessageLog(Archive()), status_log.MessageLog(Archive())],
    )
    query = LogQuery((1,), range(1, 4), (EventStatus.STARTED,), asked_at * DAY, 0, (asked_at + 9) * DAY)
    digests, drained = [LogDigest([1], [query]) for _ in shards], []
    for day, (home, request, status, drain) in enumerate([*reports, (0, 2, 0, True), (1, 2, 0, True)]):
        for one in whole, shards[home % 2]:
            one.add_device(day * DAY, home, request, 100 + home, status, day * DAY)
        if drain:
            drained += (rows := shards[home % 2].drain(day * DAY)).tolist()
            digests[home % 2].read(rows)
    digests[0].add(digests[1])
    assert sorted(drained) == whole.rows().tolist()

    rows = [row for row in whole.rows() if row["request"] == 1]
    counts = {
        name: len({row["mac"] for row in rows if row["code"] in codes})
        for name, codes in DEVICE_COUNTS.items()
    }
    first_opt_outs = {row["mac"]: row for row in reversed(rows) if row["code"] == EventStatus.OPTED_OUT}
    starts = [row for row in rows if row["code"] in DEVICE_COUNTS["started"]]
    counts["overrode"] = sum(
        any(row["mac"] == mac and row["time"] < out["time"] for row in starts)
        for mac, out in first_opt_outs.items()
    )
    counts["superseded"] = len({row["mac"] for row in rows if row["code"] == EventStatus.SUPERSEDED})
    assert digests[0].participation([1], NONE).counts == Counter(counts)
    started = [row["logged"] // DAY for row in rows if row["code"] == EventStatus.STARTED and row["home"]]
    found = digests[0].findings(query, NONE)
    assert found.already == sum(day <= asked_at for day in started)
    assert found.later == Counter(day * DAY for day in started if asked_at < day <= asked_at + 9)


def test_a_restored_log_still_counts_each_device_once():
    first = status_log.MessageLog(Archive())
    for time, status in enumerate([EventStatus.STARTED, *[EventStatus.OPTED_OUT, EventStatus.OPTED_IN] * 2]):
        first.add_device(time, 0, 1, 7, status, time)
    stored = first.rows()
    stored["before"] = 0  # as a state folder has it
    (second := status_log.MessageLog(Archive())).restore(stored)
    assert LogDigest().participation([1], second.rows()).counts == Counter(started=1, opted_out=1, overrode=1)
