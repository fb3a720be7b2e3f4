"""Runs with `noisy=True`: a descent, then a response surface, then repeats at its optimum."""
