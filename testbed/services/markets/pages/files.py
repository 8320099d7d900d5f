"""Files that a display takes and gives."""

from lxml import etree

from testbed.server.pages.shell import Download
from testbed.services.markets.pages.messages import ERROR, INFO, PaneMessage

NO_FILE = PaneMessage(ERROR, "Choose a file first")
MOST_SHOWN = 50_000
"""The most bytes of an answer that a page shows."""


def saved(download: Download) -> PaneMessage:
    return PaneMessage(INFO, f"Downloaded as {download.name}")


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
