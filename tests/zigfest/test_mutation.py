"""The mutation script tells a bug from a change that is none."""

import yaml

from benchmarks import mutation
from testbed.zigfest import cases

SOURCE = mutation.EXAMPLE.read_text(encoding="utf-8")
MUTANTS = mutation.mutants(SOURCE)


def test_a_mutant_is_caught_only_if_it_breaks_a_rule():
    (trial,) = cases.choose(["event-limits"], "switch")
    (sound := mutation.InProcess(mutation.device_class(SOURCE))).run(trial)

    def outcome(words):
        (mutant,) = [one for one in MUTANTS if words in one.name]
        return mutation.catcher(SOURCE, mutant, [(trial, sound.exchanges)])[0]

    assert outcome("minutes > 1440 -> minutes >= 1440") == "a case"
    assert outcome("self.sequence = (self.sequence + 1) % 256 -> pass") is None
    assert outcome("self.clusters = CLUSTERS") == mutation.CRASH


def test_each_survivor_that_is_excused_is_a_mutant_of_todays_example():
    excused = {
        name
        for names in yaml.safe_load(mutation.HARMLESS.read_text(encoding="utf-8")).values()
        for name in names
    }
    assert excused - {mutant.name for mutant in MUTANTS} == set()
