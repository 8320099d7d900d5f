"""A recording that release 0.2.0 made of events without classes, a limited price and a fleet that is too warm."""

from hashlib import sha256
from pathlib import Path

import testbed

SERVED_LOG = "2ad831a53b55a82b8e49ba23ceb39f6b33eedc1e2e1a83b02b2c9e1f56a08a65"
"""The SHA-256 of what that release's server gave for /api/message-log, in 8,595 lines."""


def test_it_replays_to_the_log_that_its_server_had(tmp_path):
    testbed.run(Path(__file__).with_name("recording-0.2.0.yaml"), tmp_path)
    assert sha256((tmp_path / "message-log.csv").read_bytes()).hexdigest() == SERVED_LOG
