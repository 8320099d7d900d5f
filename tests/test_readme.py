"""The README's commands, run as they are written."""

from tests.manual.pages import block
from tests.manual.terminal import Terminal


def test_a_scenario_is_copied_checked_and_run(tmp_path):
    with Terminal(tmp_path) as terminal:
        assert "Heat wave: 200 homes" in terminal.follow("README", "testbed new")
    assert (tmp_path / "out/mine/report.html").is_file()


def test_curl_changes_a_set_point(tmp_path):
    with Terminal(tmp_path) as terminal:
        terminal.follow("README", "testbed serve")
        printed = terminal.follow("README", "--data-binary")
    assert "<RequestStatus>ACK<" in printed
    assert '"cooling_setpoint_c":26.0' in printed


def test_ten_lines_of_python_change_a_set_point(tmp_path):
    with Terminal(tmp_path) as terminal:
        assert terminal.follow("README", "testbed.Server(") == "26.0\n"
    assert len(block("README", "testbed.Server(").text.splitlines()) == 10


def test_the_loop_sheds(tmp_path):
    with Terminal(tmp_path) as terminal:
        assert float(terminal.follow("README", "testbed.Simulation(")) > 0
