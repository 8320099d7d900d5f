"""A stand-in for PJM's eMTR, and the hourly tie and gen meters that feed it."""
