"""ISO New England's demand-resource service (the DR MUI), and the telemetry that feeds it."""
