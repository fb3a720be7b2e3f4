"""Searches: the interface, and the built-in searches with their models."""
