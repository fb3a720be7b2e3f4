"""A noisy run: one regression over the evidence, rounds of samples, and a run-off."""
