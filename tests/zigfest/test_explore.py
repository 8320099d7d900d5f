"""`--explore`: no alarm on a sound device, and a small case for a faulty one."""

from functools import partial
from pathlib import Path
from threading import Thread

import pytest

from devices.catalog import DEVICE_TYPES
from devices.variants import VARIANTS
from testbed.zigfest import bench
from testbed.zigfest.case_firmware import CaseFirmware
from testbed.zigfest.cases import GUIDE_TYPES
from testbed.zigfest.explore import drawing
from testbed.zigfest.explore.exploration import Exploration, ExplorationScope
from testbed.zigfest.listener import FirmwareListener
from testbed.zigfest.results import Status
from testbed.zigfest.rules.catalog import RULES, Evidence
from tests.support import command
from tests.zigfest.helpers import example, verdicts
from tests.zigfest.makers import MAKERS


def explored(count, types=DEVICE_TYPES, device=None, **scope):
    exploration = Exploration(ExplorationScope(count, 7, types, **scope), Path(), lambda result: None)
    if device is None:
        bench.run_all(exploration)
        return exploration
    with FirmwareListener(0, 5) as listener:
        Thread(target=example.main, args=[listener.port, device], daemon=True).start()
        bench.run_all(exploration, partial(CaseFirmware, listener))
    return exploration


def test_the_simulated_devices_raise_no_alarm_and_meet_every_rule_that_a_short_sequence_can():
    results = explored(60).results
    assert [finding for result in results for finding in result.findings] == []
    unmet = {rule.name for rule in RULES if rule.evidence is not Evidence.STEPS}.difference(
        *(result.verdicts.rules_kept for result in results)
    )
    assert unmet <= {"key-establishment", "random-delays", "duty-cycle"}


def test_the_variants_raise_no_alarm():
    assert explored(12, variants=list(VARIANTS)).saved == {}


@pytest.mark.parametrize("device", [example.Device, *MAKERS])
def test_sound_firmware_raises_no_alarm(device):
    assert {result.status for result in explored(9, GUIDE_TYPES, device).results} == {Status.PASSED}


def test_a_sequence_follows_from_its_seed_and_its_number():
    assert drawing.draw(1, 5, "switch") == drawing.draw(1, 5, "switch") != drawing.draw(2, 5, "switch")


def test_nobody_need_be_there_for_a_sequence_without_hands():
    kinds = {
        step.kind for number in range(40) for step in drawing.draw(1, number, "thermostat", hands=False).steps
    }
    assert {"load_control", "send_frame"} <= kinds
    assert not {"press", "fault"} & kinds


def test_a_bug_that_no_case_finds_is_shrunk_to_its_steps():
    class CancelAllSparesOptedOut(example.Device):
        def cancel(self, event, when, control):
            if not event.opted_out:
                super().cancel(event, when, control)

    (text,) = explored(40, ["switch"], CancelAllSparesOptedOut).saved.values()
    steps = text.partition("timeline:\n")[2].splitlines()
    assert "rules: [event-cancel]" in text
    assert len(steps) == 3
    assert "opt_out" in steps[1]


def test_a_firmware_that_crashes_ends_the_exploration():
    class Crashing(example.Device):
        def answer(self, request):
            return [] if request["op"] == "frame" else super().answer(request)

    exploration = explored(50, ["switch"], Crashing)
    assert [result.status for result in exploration.results] == [Status.FAILED]
    assert list(exploration.saved) == ["explore-1.yaml"]


def test_a_saved_case_fails_by_itself_and_stays_until_the_next_exploration(tmp_path):
    out = tmp_path / "out" / "zigfest"
    done = command(
        "zigfest", "--explore", 20, "--type", "switch", "--defect", "ignores-cancel-all", cwd=tmp_path
    )
    assert (done.returncode, len(verdicts(out))) == (1, 20)
    saved = out / "cases" / "explore-1.yaml"
    text = saved.read_text()
    assert command("zigfest", "--case", saved, "--defect", "ignores-cancel-all", cwd=tmp_path).returncode == 1
    assert saved.read_text() == text
    assert command("zigfest", "--explore", 2, cwd=tmp_path).returncode == 0
    assert not saved.exists()


def test_flags_that_do_not_go_together_are_refused(tmp_path):
    done = command("zigfest", "--explore", 0, "--case", "opt-out", "--seed", -1, cwd=tmp_path)
    assert done.returncode == 2
    assert [line.split(":")[0] for line in done.stderr.splitlines()] == ["--explore", "--explore", "--seed"]
