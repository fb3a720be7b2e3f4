"""The trust-region method that the built-in searches are made of. `descent.py` is its core."""
