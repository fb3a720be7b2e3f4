"""Pattern sets: the interface and the fixed patterns, and the adaptive pattern."""
