"""The files with rows for each home, which take their rows as the run goes."""

from collections.abc import Iterable
from contextlib import ExitStack, closing
from pathlib import Path

import pyarrow as pa

from testbed.ami.indices import Indices
from testbed.ami.status_log import Rows
from testbed.batch.log_spool import LogSpool
from testbed.batch.meter_file import MeterFile
from testbed.reports.tables import homes_csv
from testbed.scenario.loader import Plan
from testbed.services.smt.log_file import LogWriter, ranks
from testbed.services.smt.service import SmtService
from testbed.world.metering import Reading


class DetailFiles:
    """The writer of `meters.parquet`, `homes.csv` and `message-log.csv`."""

    def __init__(self, draft: Path, plan: Plan) -> None:
        self._plan = plan
        esiids = pa.array(plan.population.esiids, pa.string())
        self._homes = homes_csv(plan.population, plan.population.meters)
        self._rank = ranks(esiids)
        with ExitStack() as stack:
            self._meters = stack.enter_context(
                closing(MeterFile(draft / "meters.parquet", esiids, plan.zone.key))
            )
            self._log = stack.enter_context(closing(LogSpool(draft, self._rank)))
            self._homes_file = stack.enter_context((draft / "homes.csv").open("wb"))
            self.close = stack.pop_all().close

    def take_reading(self, homes: Indices, reading: Reading) -> None:
        self._meters.take(homes, reading)

    def take_rows(self, rows: Rows) -> None:
        self._log.add(rows)
        self._homes_file.write(next(self._homes, b""))  # now, while the workers have something to do

    def finish(self, smt: SmtService) -> dict[str, Iterable[bytes]]:
        """Finish the files of meters and homes, and return the content of the log's."""
        self._meters.flush()
        self._homes_file.writelines(self._homes)
        self._homes_file.close()
        writer = LogWriter(smt.context.dispatches, smt.registry, self._plan.zone, self._rank)
        return {"message-log.csv": writer.chunks(self._log.parts())}
