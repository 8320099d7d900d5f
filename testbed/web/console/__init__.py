"""The live console at `/`, and the control API's reference at `/docs`."""
