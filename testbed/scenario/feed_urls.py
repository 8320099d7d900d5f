"""A feed's URL as it may be shown. A token can be anywhere after the host, so only known words are kept there."""

import re
from urllib.parse import quote, quote_plus, unquote, unquote_plus, urlsplit

from testbed.scenario.emtr import LOAD_UPLOAD, METER_UPLOAD

MASK = "***"
_SERVICE_WORDS = {"", "dr", "mui", "emeter", "upload", METER_UPLOAD, LOAD_UPLOAD}
"""The parts of the services' own paths."""
_SHORTEST_SECRET = 4
"""The shortest value that is masked. Masking the 1 of `v=1` would garble a message and protect nothing."""


def shown_url(url: str) -> str:
    """Mask the query and each unknown part of the path, and leave the fragment out."""
    parts = urlsplit(url)
    path = "/".join(word if word in _SERVICE_WORDS else MASK for word in parts.path.split("/"))
    return f"{parts.scheme}://{parts.netloc}{path}{f'?{MASK}' if parts.query else ''}"


def mask_secrets(text: str, url: str) -> str:
    """Mask what `shown_url` hides wherever a library's error or a receiver's answer quotes it."""
    parts = urlsplit(url)
    values = [word for word in parts.path.split("/") if word not in _SERVICE_WORDS]
    values += [pair.partition("=")[2].strip("=") or pair.strip("=") for pair in parts.query.split("&")]
    values.append(parts.fragment)
    decoded = {decode(value) for value in values for decode in (unquote, unquote_plus)}
    spellings = {*values, *decoded, *(encode(value) for value in decoded for encode in (quote, quote_plus))}
    # Any other escaping leaves a value's runs of letters and digits as they are.
    spellings |= {run for value in decoded for run in re.findall(r"\w{8,}", value)}
    secrets = sorted((each for each in spellings if len(each) >= _SHORTEST_SECRET), key=len, reverse=True)
    return re.sub("|".join(map(re.escape, secrets)), MASK, text, flags=re.IGNORECASE) if secrets else text
