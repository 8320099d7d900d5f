"""Holds a fleet under a limit by calling on its homes in turn: python examples/peak_limit.py

`hold_under` uses only what `testbed.Simulation` and `testbed.Server` share, so it runs unchanged on either.
"""

from collections import deque
from math import ceil

import testbed

GROUPS = 50
STEP_SECONDS = 120
SHED_KW = 2.0
"""What a home is reckoned to shed when it is called, and to take back when it is let go."""
MARGIN = 0.02
"""The load is steered to this share below the limit."""
TURN_STEPS = 90
"""After so many steps a group is let go, if another can take its place."""


def hold_under(lab, limit_kw, hours):
    names = [home["name"] for home in lab.homes()]
    resting = deque(names[first::GROUPS] for first in range(GROUPS))
    called = deque()
    group_kw = SHED_KW * len(names) / GROUPS
    for step in range(hours * 3600 // STEP_SECONDS):
        excess_kw = lab.observe()["load_kw"] - limit_kw * (1 - MARGIN)
        turn_is_over = called and step - called[0][0] >= TURN_STEPS and len(resting) > GROUPS // 5
        # Groups are let go one at a time, so that their rebounds never come together.
        if called and (excess_kw < -group_kw or turn_is_over):
            _, name, group = called.popleft()
            lab.step(cancel_load_control={"id": name})
            resting.append(group)
            excess_kw += group_kw
        for turn in range(min(len(resting), ceil(excess_kw / group_kw))):
            name, group = f"turn-{step}-{turn}", resting.popleft()
            event = {"id": name, "to": group, "duration": "12h", "cooling_offset": "4F", "duty_cycle": 0}
            lab.step(load_control=event)
            called.append((step, name, group))
        lab.advance(STEP_SECONDS)


def main():
    uncontrolled = {"timeline": []}
    peak_kw = testbed.run("heat-wave", set=uncontrolled)["peak_kw"]
    with testbed.Simulation("heat-wave", set=uncontrolled) as sim:
        hold_under(sim, 0.89 * peak_kw, hours=24)
        summary = sim.finish()
    lower = 1 - summary["peak_kw"] / summary["no_event_peak_kw"]
    print(
        f"Peak {summary['peak_kw']:,.0f} kW, against {summary['no_event_peak_kw']:,.0f} kW: {lower:.1%} lower"
    )


if __name__ == "__main__":
    main()
