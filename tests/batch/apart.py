"""A crew that stands in for a cluster."""

import pickle

from testbed.batch.executor import SerialExecutor


class Apart(SerialExecutor):
    """As a cluster is: everything is pickled, the shards take turns, and the front has no spare home."""

    size = 2

    def run(self, job, common, parts):
        jobs = [(part, job(pickle.loads(pickle.dumps(common)), part)) for part in reversed(parts)]
        while jobs:
            part, values = jobs.pop(0)
            if (value := next(values, None)) is not None:
                jobs.append((part, values))
                yield part, pickle.loads(pickle.dumps(value))
