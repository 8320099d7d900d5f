"""A small SMT client that retries. It stands for yours, and knows nothing of the testbed but a URL."""

import requests
import zeep
from zeep.exceptions import Fault, TransportError

TRIES = 8
SMT_IS_DOWN = ("2200", "2400", "2500")


class Refused(Exception):
    pass


class Dispatcher:
    def __init__(self, url, account, duns, timeout=10):
        transport = zeep.Transport(operation_timeout=timeout)
        self.service = zeep.Client(f"{url}/BIM_SMTxPLoadControlEvent?wsdl", transport=transport).service
        self.header = {
            "RequesterType": 3,
            "RequesterAuthenticationID": duns,
            "RequesterID": account,
            "RequestPriority": "M",
            "AddressBlock": {"GroupID": duns},
        }

    def shed(self, event_id, minutes, offset_c):
        """Raises the cooling set point in all of the account's homes, starting now."""
        event = {
            "EventID": event_id,
            "StartTime": "2000-01-01T00:00:00Z",
            "DurationTime": minutes,
            "DeviceClass": "0000000000000001",
            "UtilityEnrollmentGroup": 0,
            "CriticalityLevel": 1,
            "CoolingTemperatureOffset": round(10 * offset_c),
            "EventControl": 0,
        }
        unanswered = False
        for _ in range(TRIES):
            try:
                answer = self.service.processLoadControlEvent(self.header | {"LCMessageBlock": event})
            except Fault as fault:
                if not any(f"Error Code : {code}" in fault.message for code in SMT_IS_DOWN):
                    raise Refused(fault.message) from fault
            except (TransportError, requests.RequestException):
                unanswered = True
            else:
                # A try whose answer was lost may have been accepted, and then its id is taken.
                if answer.RequestStatus == "ACK" or (
                    unanswered and "has been used" in answer.RequestStatusDesc
                ):
                    return
                raise Refused(answer.RequestStatusDesc)
        raise ConnectionError(f"SMT failed {TRIES} times")
