"""The testbed while it is being served: its paced clock, its journal and its recording."""
