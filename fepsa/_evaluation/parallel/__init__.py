"""Evaluation outside the calling thread. Only `pool` and what it imports need the extra."""
