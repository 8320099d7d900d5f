"""The manual's commands that no test runs as they are written: by page, how each starts, and why not."""

_INSTALLS = "It downloads packages. `make installs` tries each extra, and tests/install the wheel"

NOT_RUN = {
    "README": {
        "make demo": "It downloads packages. What it then runs is the first block of python.md",
        "make test": "It is this suite",
    },
    "bench": {"pip install": _INSTALLS},
    "containers": {"docker": "It needs a container engine. tests/install runs the entry point without one"},
    "contributing": {
        "python -m tests.promises.keep": "It is run once for a format. tests/promises opens what it has made",
    },
    "device-rules": {
        "python -m benchmarks.mutation": "It takes minutes. tests/zigfest tries a few of its mutants"
    },
    "extending": {"": "Its code is a change to the source, to be made in a branch"},
    "fuzzing": {"make fuzz": "It downloads atheris, and takes a minute for each target"},
    "large-fleets": {"pip install": _INSTALLS},
    "performance": {
        "pip install": "It downloads the peers that the benchmarks compare with",
        "python benchmarks/": "A benchmark: it takes minutes, and needs a quiet machine",
    },
    "validation": {
        "testbed validate": "It takes minutes. tests/validation runs it for 2023 alone, with fewer homes",
    },
}


def excused(page, command):
    return command.startswith(tuple(NOT_RUN.get(page, ())))
