"""The conformance suite: its cases, the bench that runs them, users' own devices, and the reports."""
