"""The HTTP side of `testbed serve`: the SOAP routes, the control API, and who may call them."""
