import json

from testbed.batch.sharding import simulate
from testbed.scenario.loader import load
from tests.support import write_scenario

WRONG_CODE = "83FED3407A939723A5C639B26916D505C3B5"
LONG_TEXT = "Eighty characters, which is the most that SMT takes, need two blocks on the air."
NO_DELAY = "backhaul_delay: [2s, 2s]"


def home(name="oak", *more, **keys):
    """One item of `homes`, with a device of each type. `more` are further devices."""
    devices = [
        "{name: thermostat, type: thermostat, cooling_setpoint: 24C, heating_setpoint: 20C}",
        "{name: display, type: display}",
        "{name: pool, type: switch, load: pool-pump}",
        *more,
    ]
    rest = "".join(f", {key}: {value}" for key, value in keys.items())
    return f"{{name: {name}, agreements: [acme], devices: [{', '.join(devices)}]{rest}}}"


def homes(*items):
    return f"[{', '.join(items)}]"


def newcomer(*defects):
    return f"{{name: new, type: thermostat, joined: false, defects: [{', '.join(defects)}]}}"


def played(folder, text, **options):
    """The simulation at the end of a run."""
    return simulate(load(write_scenario(folder, text)), **options)[0]


def state(simulation, device, index=0):
    at = simulation.home(index)
    return simulation.device_state(at, next(spec for spec in at.installed if spec.name == device))


def keys_of(run):
    return json.loads((run.out / "air-keys.json").read_text())


def told(run, name):
    """The log's codes for one device of the first home, each with its time of day."""
    mac = next(row["mac"] for row in run.rows("homes.csv") if row["device"] == name)
    rows = [row for row in run.rows("message-log.csv") if row["DeviceMACAddr"] == mac]
    return [(row["StatusCode"], row["StatusTimestamp"][11:19]) for row in rows]
