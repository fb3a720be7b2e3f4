"""Guides, which choose where on a Pareto front to work."""
