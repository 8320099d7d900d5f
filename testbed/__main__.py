"""Where the `testbed` command and `python -m testbed` both begin."""

from testbed import own_packages


def main() -> None:
    own_packages.put_first()
    from testbed import cli

    cli.main()


if __name__ == "__main__":
    main()
