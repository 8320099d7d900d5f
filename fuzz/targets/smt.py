"""SOAP requests to each of SMT's operations. What is accepted then reaches the homes, and its recording must load."""

from collections.abc import Iterator

from fuzz import serving
from tests.services.smt import lab


def _post(text: str | bytes, kind: str = "") -> bytes:
    return serving.request("POST /smt", text, kind=kind)


served = serving.Served(
    lab.SCENARIO, _post(lab.event()), _post(lab.message()), afterwards=(_post(lab.comprehensive()),)
)
mutate = serving.mutate
check = served.ask


def seeds() -> Iterator[bytes]:
    every_field = {"HeatingTemperatureOffset": 5, "CoolingTemperatureSetPoint": 2600, "DutyCycle": 50}
    every_field |= {"HeatingTemperatureSetPoint": 1800, "AverageLoadAdjustPercent": -10, "EventControl": 3}
    texts = [
        lab.event(EventID=2, StartTime="2023-08-01T12:02:00-05:00", DurationTime=2, **every_field),
        lab.event(to=(), group="123456789", EventID=3),
        lab.message(to=(lab.OAK, lab.ELM), MessageID=2),
        lab.cancel_message(MessageRequestID=2),
        lab.price(PriceRatio=10),
        *(build() for build in (lab.cancel, lab.cancel_all, lab.provision, lab.deprovision, lab.set_group)),
        *(build() for build in (lab.comprehensive, lab.incremental)),
    ]
    yield from map(_post, texts)
    yield _post(texts[0].encode("utf-16"), "text/xml; charset=utf-16")
    soap_12 = texts[2].replace("schemas.xmlsoap.org/soap/envelope/", "www.w3.org/2003/05/soap-envelope")
    yield _post(f'<?xml version="1.0" encoding="ISO-8859-1"?>{soap_12}', "application/soap+xml")
