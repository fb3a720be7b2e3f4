"""Fitting and subproblem solvers: arrays in and arrays out, with no knowledge of a run."""
