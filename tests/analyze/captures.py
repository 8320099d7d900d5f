"""Captures for the tests: from the suite, from random runs, and in the wrappings of other sniffers."""

import io
import json
import struct
from pathlib import Path
from random import Random
from typing import NamedTuple

import dpkt

from testbed.analyze.analysis import analyze
from testbed.analyze.keys import KeyRing
from testbed.zigfest import bench, cases
from testbed.zigfest.agenda import CaseList
from tests import support


class Sniffed(NamedTuple):
    """Frames with their FCS, each with its time, and the keys as in `air-keys.json`."""

    records: list
    keys: dict

    def ring(self):
        return KeyRing(*([bytes.fromhex(key) for key in self.keys[kind]] for kind in ("network", "link")))

    def save(self, folder, link_type=195, wrap=bytes, name="air.pcap"):
        with (path := Path(folder, name)).open("wb") as file:
            writer = dpkt.pcap.Writer(file, snaplen=0xFFFF, linktype=link_type)
            for time, data in self.records:
                writer.writepkt(wrap(data), time)
        Path(folder, "air-keys.json").write_text(json.dumps(self.keys))
        return path

    def analyzed(self, folder):
        return analyze(self.save(folder), self.ring())


def records_of(capture):
    return list(dpkt.pcap.Reader(io.BytesIO(capture)))


def of_cases(names=(), kind=None, defects=()):
    """What `testbed zigfest` puts in `air.pcap`."""
    bench.run_all(agenda := CaseList(cases.choose(names, kind, defects), lambda result: None))
    results = agenda.results
    keys = {kind: [key for result in results for key in result.keys[kind]] for kind in ("network", "link")}
    return Sniffed([record for result in results for record in records_of(result.capture)], keys)


def of_run(folder, text):
    out = support.run(folder, text).out
    return Sniffed(
        records_of((out / "air.pcap").read_bytes()), json.loads((out / "air-keys.json").read_text())
    )


def random_scenario(seed, homes=3, faults=True, defects=()):
    """Three hours of events, cancellations, buttons, changes of group, power cuts and frame loss."""
    draw, steps, ids, now = Random(seed), [], [], 0
    while (now := now + draw.choice([0, 1, 5, 20, 60, 200, 600])) < 2 * 3600:
        home, kind = f"h{draw.randrange(homes)}", draw.randrange(14 if faults else 11)
        if kind < 5 or not ids:
            ids.append(len(ids) + 1)
            step = {
                "load_control": {
                    "id": ids[-1],
                    "duration": f"{draw.choice([1, 2, 5, 10, 30])}m",
                    "duty_cycle": 0,
                    "criticality": draw.choice([1, 1, 1, 7]),
                    "randomize": draw.choice(["none", "none", "none", "start", "end", "both"]),
                    "group": draw.choice([0, 0, 0, 0, 1, 2]),
                    "classes": draw.choice(["all", "all", "pool-pump", "hvac"]),
                    **draw.choice([{}, {"start": f"+{now + draw.choice([3, 60, 300, 1500])}s"}]),
                }
            }
        elif kind < 7:
            step = {"cancel_load_control": {"id": ids[-1]}} if draw.random() < 0.8 else {"cancel_all": {}}
            if "cancel_load_control" in step and any(step.items() <= earlier.items() for earlier in steps):
                continue
        elif kind < 10:
            step = {"press": {"home": home, "device": "dut", "button": draw.choice(["opt_out", "opt_in"])}}
        elif kind == 10:
            step = {"set_group": {"home": home, "device": "dut", "group": draw.randrange(3)}}
        else:
            fault = draw.choice(
                [{"kind": "power_outage"}, {"kind": "frame_loss", "rate": draw.choice(["60%", "100%"])}]
            )
            step = {"fault": {**fault, "to": home, "duration": f"{draw.choice([5, 40, 400])}s"}}
        steps.append({"at": f"+{now}s", **step})
    device = {"name": "dut", "type": "switch", "load": "pool-pump", "defects": list(defects)}
    document = {
        "seed": seed,
        "duration": "3h",
        "network": {"backhaul_delay": "1s", "frame_loss": draw.choice(["0%", "20%"]) if faults else "0%"},
        "homes": [
            {"name": f"h{number}", "agreements": ["acme"], "devices": [device]} for number in range(homes)
        ],
        "timeline": steps,
    }
    return "".join(f"{key}: {json.dumps(value)}\n" for key, value in document.items())


def tap(data, fcs_type=1):
    """With a channel and a signal strength, as Nordic's and Silicon Labs' sniffers give."""
    fields = struct.pack("<HHB3x HHHBx HHf", 0, 1, fcs_type, 3, 3, 15, 0, 1, 4, -60.0)
    return struct.pack("<BBH", 0, 0, 4 + len(fields)) + fields + (data if fcs_type else data[:-2])


def ti_status(data):
    return data[:-2] + b"\xd0\xea"


def zep(data, version=2, fcs=True):
    """An IPv4 packet."""
    if version == 1:
        header = struct.pack(">2sBBHBB7xB", b"EX", 1, 15, 1, fcs, 255, len(data))
    else:
        header = struct.pack(">2sBBBHBB8xI10xB", b"EX", 2, 1, 15, 1, fcs, 255, 7, len(data))
    body = header + (data if fcs else ti_status(data))
    datagram = dpkt.udp.UDP(sport=17754, dport=17754, ulen=8 + len(body), data=body)
    return bytes(dpkt.ip.IP(src=b"\x7f\0\0\1", dst=b"\x7f\0\0\1", p=17, data=datagram))


def ethernet(packet):
    return bytes(12) + b"\x08\x00" + packet
