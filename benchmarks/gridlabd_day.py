"""Runs GridLAB-D on a day of Texas homes, in this process: `gridlabd_day.py WEATHER HOMES FOLDER`.

The homes have cooling, a base load and, in the Texas share, an electric water heater. There is no power
flow, and one collector is the only output. `result.json` in the folder gets the CPU time of loading and
running the model, without Python's start or the writing of the model, and the energy that was simulated.
"""

import csv
import json
import os
import random
import resource
import shutil
import sys
from pathlib import Path

HEADER = """
#set minimum_timestep=60
#set threadcount=1
#set checkpoint_type=NONE
#set maximum_synctime=0
#set randomseed=1
#set warn=0
clock {
    timezone CST+6CDT;
    starttime '2023-08-01 00:00:00';
    stoptime '2023-08-02 00:00:00';
}
module climate;
module tape;
module residential { implicit_enduses NONE; }
object climate { tmyfile "weather.tmy3"; interpolate LINEAR; }
schedule appliances { * 0-5 * * * 0.67; * 6-16 * * * 0.99; * 17-23 * * * 1.2; }
schedule hot_water { * 0-5 * * * 0.3; * 6-11 * * * 1.5; * 12-23 * * * 1.1; }
object collector { group "class=house"; property "sum(panel.power.real)"; interval 60; file "load.csv"; }
"""
HOUSE = """
object house {{
    floor_area {area:.0f};
    thermal_integrity_level {integrity};
    total_thermal_mass_per_floor_area {mass:.2f};
    cooling_system_type ELECTRIC;
    heating_system_type GAS;
    cooling_COP {cop:.2f};
    cooling_setpoint {setpoint};
    heating_setpoint 65;
    air_temperature {setpoint};
    mass_temperature {setpoint};
    object ZIPload {{
        base_power appliances*{base_kw:.2f};
        heatgain_fraction 0.9;
        power_fraction 1;
        power_pf 1;
    }};{tank}
}}
"""
TANK = """
    object waterheater {{
        heat_mode ELECTRIC;
        tank_volume 50;
        tank_UA 3;
        tank_setpoint 125;
        thermostat_deadband 3;
        heating_element_capacity 4.5 kW;
        water_demand hot_water*{gal_min:.4f};
    }};"""


def model(homes: int) -> str:
    dice = random.Random(1)
    houses = [
        HOUSE.format(
            area=dice.uniform(900, 2900),
            integrity=dice.choice(["NORMAL", "ABOVE_NORMAL", "GOOD", "VERY_GOOD"]),
            mass=dice.uniform(2, 4),
            cop=dice.uniform(2.6, 3.6),
            setpoint=dice.randint(70, 78),
            base_kw=dice.uniform(0.4, 0.8),
            tank=TANK.format(gal_min=dice.uniform(25, 65) / 1440) if dice.random() < 0.58 else "",
        )
        for _ in range(homes)
    ]
    return HEADER + "".join(houses)


def main(weather: Path, homes: int, folder: Path) -> None:
    import gridlabd  # type: ignore[import-untyped]

    shutil.copy(weather, folder / "weather.tmy3")
    os.chdir(folder)
    Path("homes.glm").write_text(model(homes))

    # The default class works in another process, whose CPU time this one could not see.
    simulator = gridlabd.DirectGridLabD()
    before = resource.getrusage(resource.RUSAGE_SELF)
    outcomes = simulator.load("homes.glm"), simulator.run()
    after = resource.getrusage(resource.RUSAGE_SELF)
    if any(outcome != gridlabd.GLDErrorCode.SUCCESS for outcome in outcomes):
        sys.exit(f"loading and running ended with {outcomes}: {simulator.get_messages()[-5:]}")

    lines = Path("load.csv").read_text().splitlines()
    rows = list(csv.reader(line for line in lines if not line.startswith("#")))
    result = {
        "user_s": after.ru_utime - before.ru_utime,
        "system_s": after.ru_stime - before.ru_stime,
        "minutes": len(rows),
        "kwh_per_home": sum(float(row[1]) for row in rows) / 60 / homes,
    }
    Path("result.json").write_text(json.dumps(result))


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]), Path(sys.argv[3]))
