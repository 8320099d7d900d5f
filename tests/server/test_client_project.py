"""docs/client-tests.md and examples/client, as a project of their own."""

from tests.manual.pages import block
from tests.manual.terminal import Terminal


def test_the_example_passes_with_a_server_each_and_with_a_shared_one(tmp_path):
    with Terminal(tmp_path) as terminal:
        assert "4 passed" in terminal.follow("client-tests", "pytest examples/client")
        terminal.follow("client-tests", "shared_testbed")
        (tmp_path / "examples/client/conftest.py").write_text(block("client-tests", "shared_testbed").text)
        printed = terminal.shell("pytest examples/client --setup-show")
    assert (printed.count("SETUP    S shared_testbed"), "4 passed" in printed) == (1, True)


def test_a_bad_scenario_is_told_without_a_traceback(tmp_path):
    with Terminal(tmp_path) as terminal:
        (tmp_path / "examples/client/lab.yaml").unlink()
        printed = terminal.shell("! pytest examples/client -x")
    assert "\nhan_testbed: lab.yaml: no such file\n" in printed
    assert "client.py" not in printed
