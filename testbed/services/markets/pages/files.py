"""Files that a display takes and gives."""

from lxml import etree
from starlette.responses import Response

from testbed.server.pages.shell import HEADERS
from testbed.services.markets.pages.messages import ERROR, PaneMessage

NO_FILE = PaneMessage(ERROR, "Choose a file first")
MOST_SHOWN = 50_000
"""The most bytes of an answer that a page shows."""


def attachment(data: bytes, name: str) -> Response:
    """Return XML as a download. `name` must be the display's own, never a user's text."""
    headers = HEADERS | {"Content-Disposition": f'attachment; filename="{name}.xml"'}
    return Response(data, headers=headers, media_type="application/xml")


def shown(answer: bytes) -> str:
    """Return a service's answer indented for reading, or only the start of a long one."""
    if len(answer) > MOST_SHOWN:
        rest = f"\n… and {len(answer) - MOST_SHOWN:,} bytes more; save the answer to have all of it"
        return answer[:MOST_SHOWN].decode(errors="ignore") + rest
    if not answer:
        return ""
    tree = etree.fromstring(answer).getroottree()
    etree.indent(tree)
    return etree.tostring(tree, encoding="unicode", pretty_print=True)
