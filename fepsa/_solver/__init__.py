"""The solver: its components composed, the one loop, ask and tell, and the result."""
