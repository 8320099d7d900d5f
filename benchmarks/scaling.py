"""How a run's time and memory grow with the homes, the days and the workers. It needs 4 GB of disk and two cores.

Every file is written unless `--detail totals` is given. The runs take turns, and each ratio is the median of the
rounds. Exit status: 0 every target is met, 1 one is missed, 2 bad input, 3 a run failed.
"""

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory

from timing import SHARED, Cost, exit_with, judged, judged_by_median, timed_run

ROUNDS = 3
MOST_GROWTH = 11
LEAST_SPEEDUP = 1.6
MOST_GB = 2
MOST_MEMORY_GROWTH = 1.3

DAILY = """
start: 2023-01-02 00:00
weather: {high: 99F, low: 79F}
requesters: [{account: acme, type: third-party}]
fleets:
  - name: houston
    homes: 3000
    agreements: [acme]
    devices: {thermostat: 100%, display: 30%, water-heater: 30%, pool-pump: 10%}
timeline:
  - {at: 13:00, repeat: {every: 1d}, message: {duration: 4h, text: Peak event from 3 to 6 today}}
  - at: 14:00
    repeat: {every: 1d}
    load_control: {start: 15:00, duration: 3h, cooling_offset: 4F, duty_cycle: 0, randomize: end}
"""

MARKETS = f"""
start: 2023-06-05 00:00
timezone: America/New_York
weather: {{high: 95F, low: 75F}}
requesters: [{{account: acme}}]
fleets: [{{name: town, homes: 100, agreements: acme, devices: {{thermostat: 100%}}}}]
markets:
  dr:
    assets: [{", ".join(f"{{id: {n}, homes: town-{n}}}" for n in range(1, 101))}]
    bad_quality: 2%
    gaps: {{rate: 1%}}
    corrections: {{share: 80%, after: 1d}}
  emtr:
    zones: [{{id: 1, edc: Acme, homes: town}}]
    accounts: [{", ".join(f"{{id: {n}, type: tie, zone: 1, submitter: Acme}}" for n in range(1, 101))}]
    bad_quality: 2%
    corrections: {{after: 1d}}
timeline:
  - {{at: 14:00, repeat: {{every: 7d}}, load_control: {{start: 15:00, duration: 2h, cooling_offset: 4F}}}}
"""


def measure(heat_wave: Path, detail: str = "full", rounds: int = ROUNDS) -> list[bool]:
    costs: list[Cost] = []

    def cost_of(name: str, scenario: Path, *flags: object) -> Cost:
        cost, _ = timed_run(scenario, "--detail", detail, *flags)
        costs.append(cost)
        print(
            f"{name}: {cost.wall_s:.1f} s, {cost.cpu_s:.1f} s of CPU, {cost.peak_bytes / 1e6:,.0f} MB",
            flush=True,
        )
        return cost

    def lasting(days: int, name: str, text: str) -> Cost:
        with TemporaryDirectory() as folder:
            (path := Path(folder, "long.yaml")).write_text(f"duration: {days}d{text}")
            return cost_of(f"{name}, {days} days", path)

    def ratios() -> tuple[float, ...]:
        small = cost_of("100,000 homes", heat_wave, "--homes", 100_000)
        large = cost_of("1,000,000 homes", heat_wave, "--homes", 1_000_000)
        shared = cost_of("1,000,000 homes, 2 workers", heat_wave, "--homes", 1_000_000, "--workers", 2)
        short, long = (lasting(days, "3,000 homes", DAILY) for days in (30, 300))
        few, many = (lasting(days, "100 assets and 100 ties", MARKETS) for days in (12, 120))
        return (
            large.wall_s / small.wall_s,
            long.wall_s / short.wall_s,
            long.peak_bytes / short.peak_bytes,
            many.peak_bytes / few.peak_bytes,
            large.wall_s / shared.wall_s,
        )

    timed_run(heat_wave, "--homes", 10)  # fills the caches
    homes, days, memory, with_markets, workers = zip(*(ratios() for _ in range(rounds)), strict=True)
    return [
        judged_by_median("Time for ten times the homes", homes, most=MOST_GROWTH),
        judged_by_median("Time for ten times the days", days, most=MOST_GROWTH),
        judged_by_median("Memory for ten times the days", memory, most=MOST_MEMORY_GROWTH),
        judged_by_median("The same with markets", with_markets, most=MOST_MEMORY_GROWTH),
        judged_by_median("Speed of two workers against one", workers, least=LEAST_SPEEDUP),
        judged("GB of the largest process", max(cost.peak_bytes for cost in costs) / 1e9, most=MOST_GB),
    ]


def main() -> list[bool]:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--scenario", type=Path, default=SHARED / "examples/heat-wave.yaml", help="the heat wave"
    )
    parser.add_argument("--detail", choices=("full", "totals"), default="full")
    parser.add_argument("--rounds", type=int, choices=range(1, 10), default=ROUNDS)
    arguments = parser.parse_args()
    if not arguments.scenario.is_file():
        parser.error(f"there is no file {arguments.scenario}; name one with --scenario")
    return measure(arguments.scenario, arguments.detail, arguments.rounds)


if __name__ == "__main__":
    exit_with(main)
