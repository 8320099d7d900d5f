"""`testbed check` tries EEM's steps."""

import testbed
from testbed.cli.scenarios import check
from tests.support import ROOT


def test_check_warns_of_a_step_that_the_service_would_refuse(tmp_path, capsys):
    path = tmp_path / "misspelt.yaml"
    path.write_text((ROOT / "scenarios/efficiency.yaml").read_text().replace("SummerKw", "SumerKw"))
    check(str(path))
    warnings = [line.removeprefix("Warning: ") for line in capsys.readouterr().out.splitlines()[1:]]
    assert "did you mean SummerKw?" in warnings[0]
    assert warnings == testbed.run(path)["warnings"]
