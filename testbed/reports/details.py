"""The files with rows for each home, which take their rows as the run goes."""

from collections.abc import Iterable
from contextlib import ExitStack, closing
from pathlib import Path

import pyarrow as pa

from testbed.reports.log_spool import LogSpool
from testbed.reports.meters import MeterFile
from testbed.reports.tables import homes_csv
from testbed.scenario.census import Indices
from testbed.scenario.loader import Plan
from testbed.smt.log import Rows
from testbed.smt.log_file import LogWriter, ranks
from testbed.smt.service import Smt
from testbed.world.metering import Reading


class DetailFiles:
    def __init__(self, draft: Path, plan: Plan) -> None:
        self._plan = plan
        esiids = pa.array(plan.census.esiids, pa.string())
        with ExitStack() as stack:
            self._meters = stack.enter_context(
                closing(MeterFile(draft / "meters.parquet", esiids, plan.zone.key))
            )
            self._log = stack.enter_context(closing(LogSpool(draft, ranks(esiids))))
            self.close = stack.pop_all().close

    def take_reading(self, homes: Indices, reading: Reading) -> None:
        self._meters.take(homes, reading)

    def take_rows(self, rows: Rows) -> None:
        self._log.add(rows)

    def finish(self, smt: Smt) -> dict[str, Iterable[bytes]]:
        """Ends the meters' file, and gives the content of the others."""
        self._meters.flush()
        writer = LogWriter(smt.messaging.orders, smt.registry, self._plan.zone)
        return {
            "homes.csv": homes_csv(self._plan.census, self._plan.census.meters),
            "message-log.csv": writer.chunks(self._log.parts()),
        }
