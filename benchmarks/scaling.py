"""How a run's time and memory grow with the homes, the days and the workers. It needs 4 GB of disk and two cores.

Every file is written unless `--detail totals` is given. Exit status: 0 every target is met, 1 one is missed,
2 bad input, 3 a run failed.
"""

import argparse
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from timing import SHARED, ChildError, Cost, judged, timed_run

MOST_GROWTH = 11
LEAST_SPEEDUP = 1.6
MOST_GB = 2

DAILY = """
start: 2023-01-02 00:00
duration: {days}d
weather: {{high: 99F, low: 79F}}
requesters: [{{account: acme, type: third-party}}]
fleets:
  - name: houston
    homes: 3000
    agreements: [acme]
    devices: {{thermostat: 100%, display: 30%, water-heater: 30%, pool-pump: 10%}}
timeline:
  - {{at: 13:00, repeat: {{every: 1d}}, message: {{duration: 4h, text: Peak event from 3 to 6 today}}}}
  - at: 14:00
    repeat: {{every: 1d}}
    load_control: {{start: 15:00, duration: 3h, cooling_offset: 4F, duty_cycle: 0, randomize: end}}
"""


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--scenario", type=Path, default=SHARED / "examples/heat-wave.yaml", help="the heat wave"
    )
    parser.add_argument("--detail", choices=("full", "totals"), default="full")
    arguments = parser.parse_args()
    if not arguments.scenario.is_file():
        parser.error(f"there is no file {arguments.scenario}; name one with --scenario")
    costs: list[Cost] = []

    def seconds(name: str, scenario: Path, *flags: object) -> float:
        cost, _ = timed_run(scenario, "--detail", arguments.detail, *flags)
        costs.append(cost)
        print(
            f"{name}: {cost.wall_s:.1f} s, {cost.cpu_s:.1f} s of CPU, {cost.peak_bytes / 1e6:,.0f} MB",
            flush=True,
        )
        return cost.wall_s

    def daily(days: int) -> float:
        with TemporaryDirectory() as folder:
            (path := Path(folder, "daily.yaml")).write_text(DAILY.format(days=days))
            return seconds(f"3,000 homes, {days} days", path)

    timed_run(arguments.scenario, "--homes", 10)  # fills the caches
    small = seconds("100,000 homes", arguments.scenario, "--homes", 100_000)
    large = seconds("1,000,000 homes", arguments.scenario, "--homes", 1_000_000)
    shared = seconds("1,000,000 homes, 2 workers", arguments.scenario, "--homes", 1_000_000, "--workers", 2)
    short, long = daily(30), daily(300)
    met = [
        judged("Time for ten times the homes", large / small, most=MOST_GROWTH),
        judged("Time for ten times the days", long / short, most=MOST_GROWTH),
        judged("Speed of two workers against one", large / shared, least=LEAST_SPEEDUP),
        judged("GB of the largest process", max(cost.peak_bytes for cost in costs) / 1e9, most=MOST_GB),
    ]
    return 0 if all(met) else 1


if __name__ == "__main__":
    try:
        sys.exit(main())
    except ChildError as error:
        print(error, file=sys.stderr)
        sys.exit(3)
