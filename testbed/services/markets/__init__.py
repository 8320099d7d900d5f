"""What the markets share: users, the calendar, data quality, feeds outward and the settlement of a run."""
