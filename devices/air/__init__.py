"""The radio network of a home. Times here are integer microseconds since the Unix epoch."""
