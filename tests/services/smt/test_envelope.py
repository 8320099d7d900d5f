"""What a SOAP envelope must be made of."""

import pytest

from testbed.soap import envelope
from tests.services.smt.lab import event


@pytest.mark.parametrize("extra", ["<s:Header/><s:Header/>", "<s:Body><a/></s:Body>"])
def test_a_second_header_or_body_is_refused(extra):
    """A signature could cover one of them while the other is read."""
    with pytest.raises(envelope.EnvelopeError, match="one Body, and at most one Header"):
        envelope.read(event().replace("<s:Body>", f"{extra}<s:Body>").encode())
