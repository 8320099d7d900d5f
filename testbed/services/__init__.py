"""The imitated services, a folder for each, and in `markets` what the three markets share."""
