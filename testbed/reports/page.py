"""`report.html`."""

from testbed.play.outcome import Outcome


def report_html(outcome: Outcome) -> str:
    return ""
