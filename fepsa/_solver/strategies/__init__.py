"""Strategies: which descent gets the next evaluations."""
