"""Runs towards several objectives: short descents of the one loop, each on a scalar aim."""
