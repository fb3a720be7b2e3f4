"""Results: what a run returns, and its words."""
