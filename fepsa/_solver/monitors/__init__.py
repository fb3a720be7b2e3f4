"""Monitors: what is learnt of the problem between the generations of a descent."""
