"""The trust-region method that the built-in searches are made of. `trust_region.py` is its core."""
