"""Opens a JSON file, in any of the encodings that JSON allows."""

import json
from pathlib import Path

from testbed.errors import refusal
from testbed.inputs.sheets import read_file


def json_document(path: Path) -> object:
    """Read a JSON file, or raise `InputError`."""
    try:
        return json.loads(read_file(path))
    except json.JSONDecodeError as error:
        raise refusal(path, f"is not JSON ({error.msg.lower()})", error.lineno) from None
    except (ValueError, RecursionError):
        raise refusal(path, "is not JSON") from None
